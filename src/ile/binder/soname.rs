//! The names of a shared library: its file, its soname, and the links between them.

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LibraryNames {
    /// What `-lNAME` looks for: `libz.so`.
    plain: String,
    /// The numbers that follow that in the file's name, and in the soname.
    in_file: Vec<String>,
    in_soname: Vec<String>,
}

/// A symbolic link in the library's own folder.
#[derive(Debug, PartialEq, Eq)]
pub struct LibraryLink {
    pub name: String,
    pub target: String,
}

impl LibraryNames {
    pub fn unversioned(service: &str) -> Self {
        Self { plain: format!("lib{service}.so"), in_file: Vec::new(), in_soname: Vec::new() }
    }

    /// `None` unless `soversion` is up to four numbers with dots between them.
    pub fn versioned(service: &str, soversion: &str) -> Option<Self> {
        let in_file = numbers(soversion)?;
        Some(Self { in_soname: in_file[..1].to_vec(), in_file, ..Self::unversioned(service) })
    }

    /// `None` unless `soname` is the name for linkers, with or without numbers after it.
    pub fn with_soname(&self, soname: &str) -> Option<Self> {
        let in_soname = match soname.strip_prefix(&self.plain)? {
            "" => Vec::new(),
            _ if self.in_file.is_empty() => return None,
            rest => numbers(rest.strip_prefix('.')?)?,
        };
        Some(Self { in_soname, ..self.clone() })
    }

    /// Examples, for a message.
    pub fn possible_sonames(&self) -> impl Iterator<Item = String> {
        (0..=self.in_file.len()).map(|count| self.with_numbers(&self.in_file[..count]))
    }

    pub fn file(&self) -> String {
        self.with_numbers(&self.in_file)
    }

    pub fn soname(&self) -> String {
        self.with_numbers(&self.in_soname)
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
        let mut next = self.in_soname.clone();
        let last = next.pop().and_then(|last| last.parse::<u64>().ok()).unwrap_or_default();
        next.push((last + 1).to_string());
        let soname = format!("`soname = \"{}\"`", self.with_numbers(&next));
        if !self.in_file.starts_with(&self.in_soname) {
            return soname;
        }
        next.resize(self.in_file.len().max(1), "0".to_owned());
        let soversion = format!("`soversion = \"{}\"`", next.join("."));
        let has_own_soname = self.in_soname.len() != 1 && !self.in_file.is_empty();
        if has_own_soname { format!("{soversion} and {soname}") } else { soversion }
    }

    fn with_numbers(&self, numbers: &[String]) -> String {
        numbers.iter().fold(self.plain.clone(), |name, number| name + "." + number)
    }
}

fn numbers(version: &str) -> Option<Vec<String>> {
    let numbers: Vec<String> = version.split('.').map(String::from).collect();
    let is_number = |part: &String| {
        (1..=18).contains(&part.len()) && part.bytes().all(|digit| digit.is_ascii_digit())
    };
    (numbers.len() <= 4 && numbers.iter().all(is_number)).then_some(numbers)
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
        assert_eq!(
            names.with_soname("liby.so.25").unwrap().next_keys(),
            "`soname = \"liby.so.26\"`"
        );
        assert_eq!(LibraryNames::unversioned("y").next_keys(), "`soversion = \"1\"`");
    }
}
