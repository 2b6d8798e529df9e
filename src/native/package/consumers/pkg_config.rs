//! A service's `.pc` file.

use super::{About, Described, LinkItem};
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
    let mut private = Vec::new();
    // Its headers may include theirs, and call their functions inline.
    let for_packages = if library.has_headers { &mut public } else { &mut private };
    for_packages.extend(library.packages.iter().map(String::as_str));

    let mut cflags = vec!["-I${includedir}".to_owned()];
    cflags.extend(library.header_folder.iter().map(|name| format!("-I${{includedir}}/{name}")));
    cflags.extend(library.layout_flags.iter().map(|flag| word(flag)));
    let run_path = if folders.is_lib_searched() { "" } else { " -Wl,-rpath,${libdir}" };
    let items = library.static_items.iter().map(|item| match item {
        LinkItem::Flag(flag) => word(flag),
        LinkItem::Shipped(path) => format!("${{libdir}}/{}", word(path)),
    });
    let fields = [
        ("Name", plain(&library.pkg_config_name)),
        ("Description", plain(about.description.unwrap_or(&about.inventory.name))),
        ("Version", about.inventory.version.clone()),
        ("Requires", plain(&public.join(", "))),
        ("Requires.private", plain(&private.join(", "))),
        ("Cflags", cflags.join(" ")),
        ("Libs", format!("-L${{libdir}}{run_path} -l{}", plain(&library.name))),
        ("Libs.private", items.collect::<Vec<_>>().join(" ")),
    ];
    let mut text = format!(
        "prefix={prefix}\nlibdir=${{prefix}}/{}\nincludedir=${{prefix}}/{}\n\n",
        folders.lib, folders.include
    );
    let stated = fields.iter().filter(|(_, value)| !value.is_empty());
    text.extend(stated.map(|(name, value)| format!("{name}: {value}\n")));
    (format!("{folder}/{}.pc", library.pkg_config_name), text)
}

/// Text in which nothing is a comment or a variable.
fn plain(text: &str) -> String {
    text.replace('\\', "/").replace('#', "\\#").replace("${", "$ {")
}

/// The same for one argument of a command.
fn word(text: &str) -> String {
    plain(text).replace(' ', "\\ ").replace('\'', "\\'").replace('"', "\\\"")
}
