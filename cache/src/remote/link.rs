//! The connection to one server, and when to give it up.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Settings;
use super::backend::{Backend, Content, Result, Trouble, checked};
use super::reapi::Digest;

const LOOK_EVERY: Duration = Duration::from_millis(100);
/// A server that has failed this many requests is taken to be broken.
pub const MOST_FAILURES: u32 = 5;
const LONGEST_COMPLAINT: usize = 400;
/// Bodies move in pieces of this size, and each piece is a sign of life.
pub const PIECE: usize = 64 * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub hits: u64,
    pub misses: u64,
    pub errors: u64,
    pub uploads: u64,
    pub executed: u64,
    pub bytes_received: u64,
    pub bytes_sent: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.hits += other.hits;
        self.misses += other.misses;
        self.errors += other.errors;
        self.uploads += other.uploads;
        self.executed += other.executed;
        self.bytes_received += other.bytes_received;
        self.bytes_sent += other.bytes_sent;
    }
}

/// When the server last gave a sign of life, and what has passed between us.
pub struct Traffic(Mutex<(Instant, Tally)>);

impl Traffic {
    pub fn heard(&self) {
        self.0.lock().0 = Instant::now();
    }

    pub fn count(&self, change: impl FnOnce(&mut Tally)) {
        change(&mut self.0.lock().1);
    }

    pub fn sent(&self, bytes: usize) {
        self.count(|tally| tally.bytes_sent += bytes as u64);
    }

    pub fn received(&self, bytes: usize) {
        self.count(|tally| tally.bytes_received += bytes as u64);
    }

    /// Adds to a body that may be `limit` bytes long. A mere trickle is no sign of life.
    pub fn gather(&self, body: &mut Vec<u8>, more: &[u8], limit: u64) -> Result<()> {
        if (body.len() + more.len()) / PIECE > body.len() / PIECE {
            self.heard();
        }
        self.received(more.len());
        if (body.len() + more.len()) as u64 > limit {
            return Err(Trouble::Wrong("more bytes than were asked for".into()));
        }
        body.extend_from_slice(more);
        Ok(())
    }
}

pub struct Link {
    pub traffic: Arc<Traffic>,
    timeout: Duration,
    is_cancelled: fn() -> bool,
    secrets: Vec<String>,
    failures: AtomicU32,
    is_given_up: AtomicBool,
    first_trouble: Mutex<Option<Trouble>>,
}

impl Link {
    pub fn new(settings: &Settings) -> Self {
        Self {
            traffic: Arc::new(Traffic(Mutex::new((Instant::now(), Tally::default())))),
            timeout: settings.timeout,
            is_cancelled: settings.is_cancelled,
            secrets: settings.credentials.secrets(),
            failures: 0.into(),
            is_given_up: false.into(),
            first_trouble: Mutex::default(),
        }
    }

    pub fn is_given_up(&self) -> bool {
        self.is_given_up.load(Relaxed) || (self.is_cancelled)()
    }

    /// Makes a request, a second time if that may help. It times out only when the server has
    /// answered none of our requests, so a busy server is not taken for a dead one.
    pub async fn ask<T, F: Future<Output = Result<T>>>(
        &self,
        request: impl Fn() -> F,
    ) -> Result<T> {
        let began = Instant::now();
        match self.watch(request()).await {
            // As from a proxy whose server is dead. Asking again would be a hang by other means.
            Err(Trouble::Failed(cause)) if began.elapsed() > self.timeout / 3 => {
                Err(Trouble::Unreachable(cause))
            }
            Err(Trouble::Failed(_)) => {
                tokio::time::sleep(LOOK_EVERY).await;
                self.watch(request()).await
            }
            other => other,
        }
    }

    async fn watch<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let began = Instant::now();
        let mut request = pin!(request);
        while !self.is_given_up() {
            if let Ok(answer) = tokio::time::timeout(LOOK_EVERY, &mut request).await {
                return answer.inspect(|_| self.traffic.heard());
            }
            if self.traffic.0.lock().0.max(began).elapsed() > self.timeout {
                return Err(Trouble::Silent(self.timeout));
            }
        }
        Err(Trouble::GivenUp)
    }

    /// A blob that an answer names, checked against its digest.
    pub async fn download(&self, backend: &dyn Backend, digest: Option<&Digest>) -> Result<Bytes> {
        let digest = checked(digest)?;
        let bytes = match digest.size_bytes {
            0 => Bytes::new(),
            _ => self.ask(|| backend.blob(digest)).await?.ok_or(Trouble::Evicted)?,
        };
        let content = Content::new(bytes);
        (content.digest == *digest)
            .then_some(content.bytes)
            .ok_or_else(|| Trouble::Wrong("bytes that do not match their hash".into()))
    }

    /// Counts the trouble, and gives the server up if it is of a kind that lasts.
    pub fn note(&self, trouble: Trouble) {
        let lasts = match trouble {
            Trouble::GivenUp => return,
            Trouble::Evicted | Trouble::Wrong(_) => false,
            Trouble::Failed(_) => self.failures.fetch_add(1, Relaxed) + 1 >= MOST_FAILURES,
            _ => true,
        };
        self.record(trouble);
        self.is_given_up.fetch_or(lasts, Relaxed);
    }

    pub fn record(&self, trouble: Trouble) {
        self.traffic.count(|tally| tally.errors += 1);
        self.first_trouble.lock().get_or_insert(trouble);
    }

    pub fn first_trouble(&self) -> Option<Complaint> {
        self.first_trouble.lock().as_ref().map(|trouble| self.complaint(trouble))
    }

    pub fn complaint(&self, trouble: &Trouble) -> Complaint {
        let Complaint { text, is_refusal } = trouble.clone().into();
        let secrets = self.secrets.iter().filter(|secret| !secret.is_empty());
        let text = secrets.fold(text, |text, secret| text.replace(secret, "***"));
        let line = text.trim().replace(char::is_control, " ");
        Complaint { text: line.chars().take(LONGEST_COMPLAINT).collect(), is_refusal }
    }

    /// What has passed since the last call.
    pub fn take_tally(&self) -> Tally {
        std::mem::take(&mut self.traffic.0.lock().1)
    }
}

/// Trouble in words that are safe to show. The server is their subject.
pub struct Complaint {
    pub text: String,
    pub is_refusal: bool,
}

/// For trouble in which no server had a word.
impl From<Trouble> for Complaint {
    fn from(trouble: Trouble) -> Self {
        Self { text: trouble.to_string(), is_refusal: matches!(trouble, Trouble::Refused(_)) }
    }
}
