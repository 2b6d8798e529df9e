//! A .deb that Debian's tools accept.

use super::{package, project, shell};
use crate::real_projects::bank;

const CALLER: &str = "int f(void); int main(void) { return f(); }";

#[test]
#[ignore = "needs lintian"]
fn lintian_finds_no_error_in_the_bank_example() {
    let project = bank();
    let deb = package(&project, &["--format", "deb"]);
    let report =
        project.run("lintian", &["--allow-root", "--fail-on", "error", &deb]).succeeds().stdout;
    assert!(!report.contains("E: "), "{report}");
}

#[test]
#[ignore = "needs dpkg-dev and zlib1g-dev"]
fn it_has_debians_folders_and_the_dependencies_that_dpkg_finds() {
    let keys = "exports = \"visible\"\nsoversion = \"2.1\"\nlibs = [\"z\"]\n\
        [package]\ndepends = [\"libc6\", \"mawk | gawk\"]\nfiles = { \"etc/test\" = [\"test.conf\"] }";
    let project =
        project(keys, "#include <zlib.h>\nint f(void) { return crc32_z(0, 0, 0); }", CALLER);
    project.write("test.conf", "on");
    let deb = package(&project, &["--format", "deb"]);
    project.bindery(&["verify", &deb]).succeeds();
    shell(&project, &format!("dpkg-deb -R {deb} root && mkdir debian && touch debian/control"));
    project.bindery(&["verify", "root/usr"]).succeeds();

    let lib = format!("root/usr/lib/{}", shell(&project, "gcc -print-multiarch").trim());
    let found = shell(
        &project,
        &format!(
            "dpkg-shlibdeps -O -l{lib} -xtest --ignore-missing-info root/usr/bin/app {lib}/libs.so.2.1"
        ),
    );
    let expected = format!("{}, mawk | gawk\n", found.trim().trim_start_matches("shlibs:Depends="));
    assert_eq!(shell(&project, &format!("dpkg-deb -f {deb} Depends")), expected);
    assert_eq!(shell(&project, &format!("stat -L -c %a {lib}/libs.so")), "644\n");
    assert_eq!(project.read("root/etc/test/test.conf"), "on");
    assert_eq!(project.read("root/DEBIAN/conffiles"), "/etc/test/test.conf\n");
    assert_eq!(project.read("root/DEBIAN/triggers"), "activate-noawait ldconfig\n");
    assert_eq!(project.read("root/DEBIAN/shlibs"), "libs 2 test (>= 1.0)\n");
}

#[test]
fn a_written_dependency_is_checked_and_an_unknown_one_is_told() {
    let project = project(
        "exports = \"all\"\nlibs = [\"odd\"]\n[package]\ndepends = [\"libc6 >= 2.36\"]",
        "int odd(void); int f(void) { return odd(); }",
        CALLER,
    );
    project
        .bindery(&["package", "--format", "deb"])
        .exits(2)
        .says("dpkg cannot read `libc6 >= 2.36`")
        .says("build.toml:");
    shell(&project, "echo 'int odd(void) { return 0; }' | gcc -shared -x c - -o ../libodd.so");
    project.edit("build.toml", "\"libc6 >= 2.36\"", "");
    let project = project.with("LIBRARY_PATH", project.outside("").to_str().unwrap());
    project
        .bindery(&["package", "--format", "deb"])
        .succeeds()
        .says("no installed Debian package is known to hold libodd.so");
}
