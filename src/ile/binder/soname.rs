//! The names of a shared library: its file, its soname, and the links between them.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LibraryNames {
    /// What `-lNAME` looks for: `libz.so`.
    plain: String,
    /// The numbers of the soversion; none if it has none.
    version: Vec<String>,
    /// How many of them the soname holds.
    in_soname: usize,
}

/// A symbolic link in the library's own folder.
#[derive(Debug, PartialEq, Eq)]
pub struct LibraryLink {
    pub name: String,
    pub target: String,
}

impl LibraryNames {
    pub fn unversioned(service: &str) -> Self {
        Self { plain: format!("lib{service}.so"), version: Vec::new(), in_soname: 0 }
    }

    /// `None` unless `soversion` is up to four numbers with dots between them.
    pub fn versioned(service: &str, soversion: &str) -> Option<Self> {
        let version: Vec<String> = soversion.split('.').map(String::from).collect();
        let is_number = |part: &String| {
            (1..=18).contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit())
        };
        let is_valid = version.len() <= 4 && version.iter().all(is_number);
        is_valid.then(|| Self { version, in_soname: 1, ..Self::unversioned(service) })
    }

    /// `None` unless `soname` is one of `possible_sonames`.
    pub fn with_soname(&self, soname: &str) -> Option<Self> {
        let in_soname = self.possible_sonames().position(|possible| possible == soname)?;
        Some(Self { in_soname, ..self.clone() })
    }

    pub fn possible_sonames(&self) -> impl Iterator<Item = String> {
        (0..=self.version.len()).map(|numbers| self.with_numbers(numbers))
    }

    pub fn file(&self) -> String {
        self.with_numbers(self.version.len())
    }

    pub fn soname(&self) -> String {
        self.with_numbers(self.in_soname)
    }

    /// The soname unless that is the file's own name, then the name for linkers.
    pub fn links(&self) -> Vec<LibraryLink> {
        let mut chain = vec![self.file(), self.soname(), self.plain.clone()];
        chain.dedup();
        let link = |pair: &[String]| LibraryLink { name: pair[1].clone(), target: pair[0].clone() };
        chain.windows(2).map(link).collect()
    }

    /// What to write in the manifest to get the next soname.
    pub fn next_keys(&self) -> String {
        let in_soname = self.in_soname.max(1);
        let mut version = self.version.clone();
        version.resize(version.len().max(1), "0".to_owned());
        let last: u64 = version[in_soname - 1].parse().unwrap_or_default();
        version[in_soname - 1] = (last + 1).to_string();
        version[in_soname..].fill("0".to_owned());

        let key = format!("`soversion = \"{}\"`", version.join("."));
        let next = Self { version, in_soname, ..self.clone() };
        if self.in_soname == 1 || self.version.is_empty() {
            key
        } else {
            format!("{key} and `soname = \"{}\"`", next.soname())
        }
    }

    fn with_numbers(&self, count: usize) -> String {
        self.version[..count].iter().fold(self.plain.clone(), |name, number| name + "." + number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn links(names: &LibraryNames) -> Vec<String> {
        names.links().iter().map(|link| format!("{} -> {}", link.name, link.target)).collect()
    }

    #[test]
    fn the_soname_holds_the_first_number() {
        let long = LibraryNames::versioned("z", "1.3.1").unwrap();
        assert_eq!(links(&long), ["libz.so.1 -> libz.so.1.3.1", "libz.so -> libz.so.1"]);
        assert_eq!(links(&LibraryNames::versioned("z", "4").unwrap()), ["libz.so -> libz.so.4"]);
        assert!(links(&LibraryNames::unversioned("z")).is_empty());
    }

    #[test]
    fn only_numbers_make_a_soversion() {
        for bad in ["", "1.", ".1", "v1", "1.2-rc", "1/2", "1.2.3.4.5"] {
            assert_eq!(LibraryNames::versioned("z", bad), None, "{bad}");
        }
    }

    #[test]
    fn the_next_soversion_raises_the_last_number_of_the_soname() {
        let names = LibraryNames::versioned("y", "0.8.2").unwrap();
        assert_eq!(names.next_keys(), "`soversion = \"1.0.0\"`");
        assert_eq!(
            names.with_soname("liby.so.0.8").unwrap().next_keys(),
            "`soversion = \"0.9.0\"` and `soname = \"liby.so.0.9\"`"
        );
        assert_eq!(LibraryNames::unversioned("y").next_keys(), "`soversion = \"1\"`");
    }
}
