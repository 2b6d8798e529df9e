//! The `[cache]` table.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::time::Duration;

use bindery_cache::remote::{Address, Protocol};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::manifest::reader::Value;

pub const KEYS: [&str; 8] =
    ["remote", "upload", "execute", "execute-jobs", "platform", "timeout", "ca", "token-header"];

#[derive(Debug, Default)]
pub struct RemoteTable {
    pub remote: Option<Address>,
    pub upload: bool,
    pub execute: Option<Address>,
    pub execute_jobs: Option<NonZeroUsize>,
    pub platform: BTreeMap<String, String>,
    pub timeout: Option<Duration>,
    pub ca: Option<String>,
    pub token_header: Option<String>,
}

impl RemoteTable {
    pub(super) fn read(value: &Value) -> Result<Self> {
        let table = value.table(&KEYS)?;
        let properties = table.or_default("platform", Value::entries)?;
        let property = |entry: &Value| Ok((entry.key.to_owned(), entry.word()?.value));
        Ok(Self {
            remote: table.get("remote").map(address).transpose()?,
            upload: table.is_true("upload")?,
            execute: table.get("execute").map(cluster).transpose()?,
            execute_jobs: table.get("execute-jobs").map(|value| value.count(1000)).transpose()?,
            platform: properties.iter().map(property).collect::<Result<_>>()?,
            timeout: table.get("timeout").map(Value::seconds).transpose()?,
            ca: table.text("ca")?,
            token_header: table.text("token-header")?,
        })
    }
}

fn address(value: &Value) -> Result<Address> {
    let written = value.string()?;
    let error = |message: String| {
        // The usual excerpt would print a key in the query.
        if written.value.contains('?') {
            let line = value.text.locate(written.span.clone()).line;
            Diagnostic::error(format!("{}:{line}: {message}", value.text.name()))
        } else {
            value.error(message)
        }
    };
    match Address::parse(&written.value) {
        Ok((address, None)) => Ok(address),
        Ok((_, Some(_))) => Err(error(format!(
            "`{}` holds a login, which all who read the manifest would see",
            value.key
        ))
        .help("put it in BINDERY_REMOTE_USER and BINDERY_REMOTE_PASSWORD")),
        Err(cause) => Err(error(format!("`{}` is not an address: {cause}", value.key))
            .help("write it like \"grpc://cache.example:9092\"")),
    }
}

fn cluster(value: &Value) -> Result<Address> {
    Some(address(value)?).filter(|address| address.protocol == Protocol::Grpc).ok_or_else(|| {
        value
            .error("only a gRPC server can execute")
            .help("start the address with grpc:// or grpcs://")
    })
}
