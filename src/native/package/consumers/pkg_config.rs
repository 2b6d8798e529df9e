//! The `.pc` file of a service or a library.

use super::{About, Described, LinkItem, bound_whole};
use crate::native::package::folders::way_up;

/// Its place and text. `all` are the package's services.
pub fn file(about: &About, library: &Described, all: &[Described]) -> (String, String) {
    let folders = about.folders;
    let folder = format!("{}/pkgconfig", folders.lib);
    // pkg-config leaves out the system's folders only if it sees them spelled plainly.
    let prefix =
        folders.system_prefix.clone().unwrap_or(format!("${{pcfiledir}}{}", way_up(&folder)));

    let used = library.uses.iter().filter_map(|name| all.iter().find(|other| other.name == *name));
    let mut public: Vec<&str> = used.map(|other| other.pkg_config_name.as_str()).collect();
    let (shown, private): (Vec<_>, Vec<_>) =
        library.packages.iter().partition(|package| library.shows_package(package));
    public.extend(shown.into_iter().map(String::as_str));
    let private: Vec<_> = private.into_iter().map(String::as_str).collect();

    let mut cflags = vec!["-I${includedir}".to_owned()];
    cflags.extend(library.header_folders.iter().map(|name| format!("-I${{includedir}}/{name}")));
    cflags.extend(library.compile_flags().map(|flag| word(flag)));
    cflags.extend(library.public.defines.iter().map(|define| word(&format!("-D{define}"))));
    let (libs, private_libs) = link_flags(about, library);
    let fields = [
        ("Name", plain(&library.pkg_config_name)),
        ("Description", plain(about.description.unwrap_or(&about.inventory.name))),
        ("Version", about.inventory.version.clone()),
        ("Requires", plain(&public.join(", "))),
        ("Requires.private", plain(&private.join(", "))),
        ("Cflags", cflags.join(" ")),
        ("Libs", libs.join(" ")),
        ("Libs.private", private_libs.join(" ")),
    ];
    let mut text = format!(
        "prefix={prefix}\nlibdir=${{prefix}}/{}\nincludedir=${{prefix}}/{}\n\n",
        folders.lib, folders.include
    );
    let stated = fields.iter().filter(|(_, value)| !value.is_empty());
    text.extend(stated.map(|(name, value)| format!("{name}: {value}\n")));
    (format!("{folder}/{}.pc", library.pkg_config_name), text)
}

/// Those of every link, and those of a static one only.
fn link_flags(about: &About, library: &Described) -> (Vec<String>, Vec<String>) {
    let mut libs = Vec::new();
    if library.names.is_some() || library.has_archive {
        let has_run_path = library.names.is_some() && !about.folders.is_lib_searched();
        libs.push("-L${libdir}".to_owned());
        libs.extend(has_run_path.then(|| "-Wl,-rpath,${libdir}".to_owned()));
        libs.push(format!("-l{}", plain(&library.name)));
    }
    let items = library.static_items.iter().map(|item| match item {
        LinkItem::Flag(flag) => word(flag),
        LinkItem::Whole(path) => bound_whole(&format!("${{libdir}}/{}", word(path))),
        LinkItem::Shipped(path) => format!("${{libdir}}/{}", word(path)),
    });
    let mut for_static: Vec<_> = items.collect();
    if library.names.is_none() {
        libs.append(&mut for_static);
    }
    let public = library.public.link_flags.iter().map(|flag| word(flag));
    libs.extend(public.filter(|flag| !libs.contains(flag)).collect::<Vec<_>>());
    (libs, for_static)
}

/// Text in which nothing is a comment or a variable.
fn plain(text: &str) -> String {
    text.replace('\\', "/").replace('#', "\\#").replace("${", "$ {")
}

/// The same for one argument of a command.
fn word(text: &str) -> String {
    plain(text).replace(' ', "\\ ").replace('\'', "\\'").replace('"', "\\\"")
}
