//! Debug data that lies outside its library.

use super::{SWAP_FOUND, SWAPPED, diff, shell, two_builds};
use crate::support::Project;

/// Moves the debug data of both libraries to `SIDE/libx.debug`, and then runs `after` for each.
fn separate(project: &Project, after: &str) {
    shell(
        project,
        &format!(
            "for side in old new; do
               objcopy --only-keep-debug --compress-debug-sections $side/libx.so $side/libx.debug
               strip $side/libx.so
               id=$(readelf -n $side/libx.so | sed -n 's/.*Build ID: //p'); rest=${{id#??}}; first=${{id%$rest}}
               {after}
             done"
        ),
    );
}

#[test]
fn a_debug_link_leads_to_it_if_the_checksum_fits() {
    let project = two_builds("gcc -g -Wl,--build-id=none", &SWAPPED);
    separate(&project, "objcopy --add-gnu-debuglink=$side/libx.debug $side/libx.so");
    diff(&project, &[]).exits(1).says(SWAP_FOUND);
    shell(
        &project,
        "mkdir old/.debug debug; mv old/libx.debug old/.debug; mv new/libx.debug debug",
    );
    diff(&project, &["--debug-dir", "debug"]).exits(1).says(SWAP_FOUND);
    // Another build's file would say that nothing has changed.
    shell(&project, "cp old/.debug/libx.debug new");
    diff(&project, &[])
        .succeeds()
        .says("new/libx.so has its debug data in libx.debug, which was not found");
    project.bindery(&["show", "new/libx.debug"]).exits(2).says("not its debug file");
}

#[test]
fn a_build_id_leads_to_it() {
    let project = two_builds("gcc -g -Wl,--build-id", &SWAPPED);
    separate(
        &project,
        "mkdir -p debug/.build-id/$first; mv $side/libx.debug debug/.build-id/$first/$rest.debug",
    );
    diff(&project, &[]).succeeds().says("old/libx.so has no debug data");
    diff(&project, &["--debug-dir", "debug"]).exits(1).says(SWAP_FOUND);
    project
        .bindery(&["show", "old/libx.so", "--debug-dir", "debug"])
        .succeeds()
        .prints("int (const box *)");
    diff(&project, &["--debug-dir", "absent"])
        .exits(2)
        .says("absent is neither a folder nor a .deb");
}

#[test]
#[ignore = "needs dwz"]
fn dwz_changes_no_verdict() {
    for form in ["", "--dwarf-5"] {
        let project = two_builds("gcc -g -O2", &SWAPPED);
        shell(
            &project,
            &format!(
                "for side in old new; do
                   cp $side/libx.so $side/plain.so; cp $side/libx.so $side/twin.so; mkdir -p debug/.dwz
                   dwz {form} -m debug/.dwz/$side.debug -M /usr/lib/debug/.dwz/$side.debug $side/libx.so $side/twin.so
                 done"
            ),
        );
        diff(&project, &[])
            .succeeds()
            .says("some of its debug data in /usr/lib/debug/.dwz/old.debug");
        diff(&project, &["--debug-dir", "debug"]).exits(1).says(SWAP_FOUND).says("new/x.h:1");
        let types = |file| {
            let run = project.bindery(&[
                "show",
                file,
                "--debug-dir",
                "debug",
                "--detail",
                "full",
                "--json",
            ]);
            run.succeeds().events("listing")[0]["types"].clone()
        };
        assert_eq!(types("old/libx.so"), types("old/plain.so"));
    }
}

#[test]
#[ignore = "needs dpkg-deb"]
fn debian_packages_are_compared_with_their_debug_packages() {
    for compression in ["xz", "zstd", "gzip"] {
        let project = two_builds("gcc -g -Wl,--build-id,-soname,libx.so.1", &SWAPPED);
        project.write(
            "control",
            "Package: x\nVersion: 1\nArchitecture: all\nMaintainer: x\nDescription: x\n",
        );
        separate(
            &project,
            &format!(
                "install -D $side/libx.so $side-lib/usr/lib/libx.so.1.0; ln -s libx.so.1.0 $side-lib/usr/lib/libx.so.1
                 install -D $side/libx.debug $side-dbg/usr/lib/debug/.build-id/$first/$rest.debug
                 for tree in $side-lib $side-dbg; do
                   install -D -m 644 control $tree/DEBIAN/control; dpkg-deb -Z{compression} -b $tree $tree.deb
                 done"
            ),
        );
        let packages = ["diff", "old-lib.deb", "new-lib.deb"];
        project
            .bindery(&packages)
            .succeeds()
            .says("old-lib.deb/usr/lib/libx.so.1.0 has no debug data");
        let debug = ["--debug-dir", "old-dbg.deb", "--debug-dir", "new-dbg.deb"];
        project.bindery(&[&packages[..], &debug].concat()).exits(1).says(SWAP_FOUND);
        shell(&project, "truncate -s -40 new-lib.deb");
        project.bindery(&packages).exits(2).says("new-lib.deb cannot be unpacked");
    }
}
