//! Export names with wildcards, such as `"interest">>>`.

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Wildcard {
    /// The text around the wildcards: one piece more than there are wildcards, empty ones included.
    pub pieces: Vec<String>,
}

impl Wildcard {
    pub fn matches(&self, name: &str) -> bool {
        let [first, middle @ .., last] = self.pieces.as_slice() else { return false };
        let between =
            name.strip_prefix(first.as_str()).and_then(|rest| rest.strip_suffix(last.as_str()));
        between.is_some_and(|between| {
            middle
                .iter()
                .try_fold(between, |rest, piece| Some(rest.split_once(piece.as_str())?.1))
                .is_some()
        })
    }
}
