//! Output that may be too long to keep. Its start tells what ran, and its end why that failed.

use std::collections::VecDeque;

pub struct Excerpt {
    /// The room for each of the two parts.
    half: usize,
    start: Vec<u8>,
    end: VecDeque<u8>,
    left_out: usize,
}

impl Excerpt {
    pub fn new(limit: usize) -> Self {
        Self { half: limit / 2, start: Vec::new(), end: VecDeque::new(), left_out: 0 }
    }

    pub fn of(text: &str, limit: usize) -> String {
        let mut excerpt = Self::new(limit);
        excerpt.add(text.as_bytes());
        excerpt.into_text()
    }

    pub fn add(&mut self, bytes: &[u8]) {
        let (first, rest) = bytes.split_at(bytes.len().min(self.half - self.start.len()));
        self.start.extend(first);
        self.end.extend(rest);
        let excess = self.end.len().saturating_sub(self.half);
        self.end.drain(..excess);
        self.left_out += excess;
    }

    pub fn into_text(self) -> String {
        String::from_utf8_lossy(&self.into_bytes()).into_owned()
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let mut bytes = self.start;
        if self.left_out > 0 {
            bytes.extend(format!("\n[{} bytes are left out]\n", self.left_out).bytes());
        }
        bytes.extend(self.end);
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_within_the_limit_is_whole() {
        assert_eq!(Excerpt::of("aébc", 4 + 2), "aébc");
        assert_eq!(Excerpt::of("aéb", 4), "aéb");
    }

    #[test]
    fn the_middle_goes_however_the_text_arrives() {
        for size in 1..=10 {
            let mut excerpt = Excerpt::new(6);
            b"0123456789".chunks(size).for_each(|chunk| excerpt.add(chunk));
            assert_eq!(excerpt.into_text(), "012\n[4 bytes are left out]\n789");
        }
    }
}
