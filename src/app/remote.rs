//! Which servers a build uses: the environment's word, or else the manifest's.

use std::num::NonZeroUsize;
use std::time::Duration;

use bindery_cache::remote::{Address, Credentials, Login, Protocol, Settings};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::text::Text;
use crate::engine::{ClusterSettings, RemoteSettings, caught_signal};
use crate::manifest::RemoteTable;

const TIMEOUT: Duration = Duration::from_secs(3);
const CLUSTER_JOBS: NonZeroUsize = NonZeroUsize::new(32).unwrap();

/// The `BINDERY_REMOTE_*` variables. Their errors matter only to a build that uses a server.
#[derive(Clone)]
pub struct Variables {
    credentials: Result<Credentials>,
}

fn variable(workspace: &Workspace, ending: &str) -> Option<(String, String)> {
    let name = format!("BINDERY_REMOTE_{ending}");
    let value = workspace.raw_variable(&name)?.to_string_lossy().into_owned();
    (!value.trim().is_empty()).then_some((name, value))
}

/// In UTF-8, whatever an editor or a shell has saved it as.
fn read_text(workspace: &Workspace, path: &str, named_by: &str) -> Result<String> {
    let bytes = std::fs::read(workspace.path(path)).map_err(|error| {
        Diagnostic::error(format!("cannot read the file that {named_by} names: {error}"))
            .help("give the path of a file")
    })?;
    // The usual error would quote the content.
    let text = Text::decode(path, &bytes)
        .map_err(|_| Diagnostic::error(format!("the file that {named_by} names is not text")))?;
    Ok(text.content.trim().to_owned())
}

fn secret(workspace: &Workspace, ending: &str) -> Result<Option<String>> {
    match variable(workspace, ending) {
        Some((_, value)) => Ok(Some(value.trim().to_owned())),
        None => variable(workspace, &format!("{ending}_FILE"))
            .map(|(name, path)| read_text(workspace, &path, &name))
            .transpose(),
    }
}

fn read_pem(workspace: &Workspace, path: &str, named_by: &str) -> Result<Vec<u8>> {
    let pem =
        Some(read_text(workspace, path, named_by)?).filter(|text| text.contains("-----BEGIN "));
    pem.map(|text| (text + "\n").into_bytes()).ok_or_else(|| {
        Diagnostic::error(format!("the file that {named_by} names is not in PEM form"))
            .help("convert it with openssl")
    })
}

fn credentials(workspace: &Workspace) -> Result<Credentials> {
    let pem = |ending| {
        variable(workspace, ending)
            .map(|(name, path)| read_pem(workspace, &path, &name))
            .transpose()
    };
    let half = |one, other| {
        let message = format!("only one of BINDERY_REMOTE_{one} and BINDERY_REMOTE_{other} is set");
        Diagnostic::error(message).help("set both")
    };
    let login = match (
        secret(workspace, "TOKEN")?,
        variable(workspace, "USER"),
        secret(workspace, "PASSWORD")?,
    ) {
        (None, None, None) => None,
        (Some(token), None, None) => Some(Login::Token(token)),
        (None, Some((_, user)), Some(password)) => Some(Login::Password { user, password }),
        (None, ..) => return Err(half("USER", "PASSWORD")),
        (Some(_), ..) => {
            return Err(Diagnostic::error("both a token and a user's login are set")
                .help("keep one of them"));
        }
    };
    let identity = match (pem("CERT")?, pem("KEY")?) {
        (None, None) => None,
        (certificate, key) => Some(certificate.zip(key).ok_or_else(|| half("CERT", "KEY"))?),
    };
    Ok(Credentials { login, token_header: None, authority: pem("CA")?, identity })
}

impl Variables {
    /// Relative paths are followed here, from where bindery was started.
    pub fn read(workspace: &Workspace) -> Self {
        Self { credentials: credentials(workspace) }
    }

    pub fn settings(&self, workspace: &Workspace, table: &RemoteTable) -> Result<RemoteSettings> {
        let cluster = self.server(workspace, "EXEC", &table.execute, table)?;
        if cluster.as_ref().is_some_and(|cluster| cluster.address.protocol != Protocol::Grpc) {
            return Err(Diagnostic::error("BINDERY_REMOTE_EXEC names no gRPC server")
                .help("start it with grpc:// or grpcs://"));
        }
        let upload =
            variable(workspace, "UPLOAD").map(|(_, value)| value.trim().to_ascii_lowercase());
        let uploads = match upload.as_deref() {
            None => table.upload,
            Some("1" | "true") => true,
            Some("0" | "false") => false,
            Some(other) => {
                return Err(Diagnostic::error(format!("BINDERY_REMOTE_UPLOAD is `{other}`"))
                    .help("write 1 or 0"));
            }
        };
        Ok(RemoteSettings {
            cache: self.server(workspace, "CACHE", &table.remote, table)?,
            uploads,
            cluster: cluster.map(|server| ClusterSettings {
                server,
                platform: table.platform.clone(),
                jobs: table.execute_jobs.unwrap_or(CLUSTER_JOBS),
            }),
        })
    }

    fn server(
        &self,
        workspace: &Workspace,
        ending: &str,
        written: &Option<Address>,
        table: &RemoteTable,
    ) -> Result<Option<Settings>> {
        let (address, login) = match (variable(workspace, ending), written) {
            (Some((_, text)), _) if text.trim().eq_ignore_ascii_case("off") => return Ok(None),
            (Some((name, text)), _) => Address::parse(&text).map_err(|cause| {
                Diagnostic::error(format!("{name} is not an address: {cause}"))
                    .help("write it like grpc://cache.example:9092")
            })?,
            (None, Some(address)) => (address.clone(), None),
            (None, None) => return Ok(None),
        };
        let mut credentials =
            Credentials { token_header: table.token_header.clone(), ..self.credentials.clone()? };
        credentials.login = login.or(credentials.login);
        if let Some(path) = table.ca.as_ref().filter(|_| credentials.authority.is_none()) {
            credentials.authority = Some(read_pem(workspace, path, "`ca` in [cache]")?);
        }
        let timeout = table.timeout.unwrap_or(TIMEOUT);
        let is_cancelled = || caught_signal().is_some();
        Ok(Some(Settings { address, credentials, timeout, is_cancelled }))
    }
}
