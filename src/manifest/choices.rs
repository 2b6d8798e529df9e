//! The options that take one value out of a fixed set. The last layer to set one wins.

use crate::base::text::{CCSIDS, Ccsid};
use crate::ile::Language;

/// A value that manifests and rule files write as one word.
pub trait Word: Copy + PartialEq {
    fn all() -> Vec<(Self, &'static str)>;

    fn word(self) -> &'static str {
        Self::all().into_iter().find(|(value, _)| *value == self).map_or("", |(_, word)| word)
    }
}

macro_rules! words {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident = $word:literal),+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name { $($variant),+ }

        impl Word for $name {
            fn all() -> Vec<(Self, &'static str)> {
                vec![$((Self::$variant, $word)),+]
            }
        }
    )+};
}

words! {
    /// IBM's levels, by GCC's names for them.
    Optimize { O0 = "10", O1 = "20", O2 = "30", O3 = "40" }
    Warnings { None = "none", Default = "default", All = "all", Extra = "extra", Error = "error" }
    CharSign { Signed = "signed", Unsigned = "unsigned" }
    EnumSize { Small = "small", Int = "int", One = "1", Two = "2", Four = "4" }
    Pack { One = "1", Two = "2", Four = "4", Eight = "8", Sixteen = "16", Natural = "natural" }
    Dialect { Native = "native", Ile = "ile", Bs2000 = "bs2000" }
}

impl Word for bool {
    fn all() -> Vec<(Self, &'static str)> {
        vec![(true, "true"), (false, "false")]
    }
}

impl Word for Language {
    fn all() -> Vec<(Self, &'static str)> {
        [Self::C, Self::Cxx, Self::Cobol, Self::Rpg, Self::Cl].map(|one| (one, one.name())).to_vec()
    }
}

impl Word for Ccsid {
    fn all() -> Vec<(Self, &'static str)> {
        CCSIDS.iter().map(|&page| (page, page.number)).collect()
    }
}

/// Declares `Choices` with a field for each key, and the ways between its values and their words.
macro_rules! choices {
    ($($field:ident: $type:ty = $key:literal),+ $(,)?) => {
        /// `None` where no layer has said anything.
        #[derive(Clone, Copy, Debug, Default)]
        pub struct Choices { $(pub $field: Option<$type>),+ }

        impl Choices {
            pub const KEYS: &[&str] = &[$($key),+];

            pub fn allowed(key: &str) -> Vec<&'static str> {
                match key {
                    $($key => <$type>::all().into_iter().map(|(_, word)| word).collect(),)+
                    _ => Vec::new(),
                }
            }

            /// Does nothing unless the word is allowed for the key.
            pub fn set(&mut self, key: &str, word: &str) {
                $(if key == $key {
                    let found = <$type>::all().into_iter().find(|(_, known)| *known == word);
                    self.$field = found.map(|(value, _)| value).or(self.$field);
                })+
            }

            /// Each key that is set, with its word.
            pub fn words(&self) -> impl Iterator<Item = (&'static str, &'static str)> + use<> {
                [$(self.$field.map(|value| ($key, value.word()))),+].into_iter().flatten()
            }

            pub fn overlaid(self, later: Self) -> Self {
                Self { $($field: later.$field.or(self.$field)),+ }
            }
        }
    };
}

choices! {
    language: Language = "language",
    optimize: Optimize = "optimize",
    debug: bool = "debug",
    warnings: Warnings = "warnings",
    char_sign: CharSign = "char",
    enum_size: EnumSize = "enum",
    pack: Pack = "pack",
    ipa: bool = "ipa",
    dialect: Dialect = "dialect",
    ccsid: Ccsid = "ccsid",
    host: bool = "host",
    one_step: bool = "one-step",
    listing: bool = "listing",
    preprocessed: bool = "preprocessed",
    depfile: bool = "depfile",
}

impl Choices {
    /// Both dialects have unsigned `char` and small enumerations, unless told otherwise.
    pub fn with_implied(self) -> Self {
        if self.dialect.is_none_or(|dialect| dialect == Dialect::Native) {
            return self;
        }
        let char_sign = Some(CharSign::Unsigned);
        Self { char_sign, enum_size: Some(EnumSize::Small), ..Self::default() }.overlaid(self)
    }

    pub fn is_ile(&self) -> bool {
        self.dialect == Some(Dialect::Ile)
    }

    /// The size of enumerations, if the compilers have no flag for it.
    pub fn enum_size_without_flag(&self) -> Option<EnumSize> {
        self.enum_size.filter(|size| matches!(size, EnumSize::One | EnumSize::Two))
    }
}

#[test]
fn a_dialect_implies_only_what_is_not_said() {
    let mut choices = Choices::default();
    for (key, word) in [("dialect", "ile"), ("enum", "2"), ("enum", "3")] {
        choices.set(key, word);
    }
    let words: Vec<_> = choices.with_implied().words().collect();
    assert_eq!(words, [("char", "unsigned"), ("enum", "2"), ("dialect", "ile")]);
}
