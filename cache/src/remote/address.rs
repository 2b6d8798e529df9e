//! Where a server is, and how we prove who we are.

use std::fmt;

use base64::Engine;
use http::{HeaderName, HeaderValue};
use percent_encoding::percent_decode_str;
use reqwest::Url;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Grpc,
    Http,
    S3,
    Folder,
}

/// Holds no secret, so it may be shown.
#[derive(Clone, Debug)]
pub struct Address {
    pub protocol: Protocol,
    pub(super) has_tls: bool,
    url: Url,
}

/// It has no `Debug`, so that it cannot slip into a message.
#[derive(Clone)]
pub enum Login {
    Token(String),
    Password { user: String, password: String },
}

impl Address {
    /// Splits off a login in the address. The error tells the cause without repeating the text.
    pub fn parse(text: &str) -> Result<(Self, Option<Login>), String> {
        let text = text.trim();
        let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        let (protocol, has_tls) = match scheme.as_deref() {
            Some("grpc") => (Protocol::Grpc, false),
            Some("grpcs") => (Protocol::Grpc, true),
            Some("http") => (Protocol::Http, false),
            Some("https") => (Protocol::Http, true),
            Some("s3") => (Protocol::S3, true),
            Some("file") => (Protocol::Folder, false),
            None if text.starts_with('/') => {
                return Err("a folder needs file:// before its path".into());
            }
            _ => {
                return Err(
                    "it must start with grpc://, grpcs://, http://, https://, s3:// or file://"
                        .into(),
                );
            }
        };
        let mut url = Url::parse(text).map_err(|error| error.to_string())?;
        if url.query().is_some() || url.fragment().is_some() {
            return Err("it holds `?` or `#`; write them as %3F and %23".into());
        }
        if protocol != Protocol::Folder && url.path().contains('@') {
            return Err("write a `/` in a password as %2F, and an `@` in a path as %40".into());
        }
        match (protocol, url.host_str().is_some_and(|host| !host.is_empty())) {
            (Protocol::Folder, true) => {
                return Err("a folder needs its whole path, as in file:///mnt/cache".into());
            }
            (Protocol::Grpc | Protocol::Http | Protocol::S3, false) => {
                return Err("it names no host or bucket".into());
            }
            _ => {}
        }
        let login =
            (!url.username().is_empty() || url.password().is_some()).then(|| Login::Password {
                user: decoded(url.username()),
                password: decoded(url.password().unwrap_or_default()),
            });
        let _ = (url.set_username(""), url.set_password(None));
        Ok((Self { protocol, has_tls, url }, login))
    }

    pub(super) fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }

    pub(super) fn origin(&self) -> String {
        format!("{}://{}", if self.has_tls { "https" } else { "http" }, self.url.authority())
    }

    /// The instance name, or the folder on the server. It has no `/` at either end.
    pub(super) fn path(&self) -> String {
        decoded(self.url.path().trim_matches('/'))
    }
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.url.as_str().trim_end_matches('/'))
    }
}

#[derive(Clone, Default)]
pub struct Credentials {
    pub login: Option<Login>,
    /// Carries the bare token, in the place of `Authorization: Bearer`.
    pub token_header: Option<String>,
    /// PEM certificates to trust in the place of the system's.
    pub authority: Option<Vec<u8>>,
    /// Our own PEM certificate and key.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
}

impl Credentials {
    pub(super) fn header(&self) -> Result<Option<(HeaderName, HeaderValue)>, String> {
        let (name, value) = match (&self.login, &self.token_header) {
            (None, _) => return Ok(None),
            (Some(Login::Token(token)), Some(name)) => (name.as_str(), token.clone()),
            (Some(Login::Token(token)), None) => ("authorization", format!("Bearer {token}")),
            (Some(Login::Password { user, password }), _) => {
                ("authorization", format!("Basic {}", basic(user, password)))
            }
        };
        let name = name.parse().map_err(|_| format!("`{name}` cannot be the name of a header"))?;
        let mut value =
            HeaderValue::try_from(value).map_err(|_| "the token holds a control character")?;
        value.set_sensitive(true);
        Ok(Some((name, value)))
    }

    /// What a server might repeat in its complaints.
    pub(super) fn secrets(&self) -> Vec<String> {
        match &self.login {
            None => Vec::new(),
            Some(Login::Token(token)) => vec![token.clone()],
            Some(Login::Password { user, password }) => {
                vec![basic(user, password), password.clone()]
            }
        }
    }
}

fn basic(user: &str, password: &str) -> String {
    base64::prelude::BASE64_STANDARD.encode(format!("{user}:{password}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::remote::seeded())]

        #[test]
        fn a_password_is_split_off_or_refused_but_never_shown(
            scheme in "grpcs?|HTTPS?|s3|ftp", odd in "[:@/1%é !$&]{0,3}", host in r"[a-c.:\[\]0-9]{0,6}", path in "(/[a-c%2F?]{0,3}){0,2}",
        ) {
            match Address::parse(&format!("{scheme}://ann:{odd}hush@{host}{path}")) {
                Ok((address, login)) => {
                    let shown = format!("{address} {address:?} {}", address.origin());
                    prop_assert!(!shown.contains("hush"));
                    let is_kept = matches!(login, Some(Login::Password { password, .. }) if password.ends_with("hush"));
                    prop_assert!(is_kept);
                }
                Err(cause) => prop_assert!(!cause.contains("hush")),
            }
        }
    }
}
