//! A gRPC connection: TLS, the login, and what the server offers.

use std::sync::Arc;

use bazel_remote_apis::google::rpc;
use http::{HeaderName, HeaderValue};
use tokio::sync::OnceCell;
use tonic::metadata::MetadataMap;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};

use super::address::{Address, Credentials};
use super::backend::{Result, Trouble, root_cause};
use super::link::Traffic;
use super::reapi::capabilities_client::CapabilitiesClient;
use super::reapi::{GetCapabilitiesRequest, compressor, digest_function};

/// Below gRPC's usual message limit, which holds even where a server states none.
const LARGEST_BATCH: usize = 3 << 20;

pub struct Connection {
    channel: Channel,
    signer: Signer,
    pub instance: String,
    pub traffic: Arc<Traffic>,
    offer: OnceCell<Offer>,
}

#[derive(Clone, Copy)]
pub struct Offer {
    pub batch_limit: usize,
    pub has_zstd: bool,
    pub has_zstd_batches: bool,
    pub executes: bool,
}

#[derive(Clone)]
pub struct Signer(Option<(HeaderName, HeaderValue)>);

impl Interceptor for Signer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let mut headers = std::mem::take(request.metadata_mut()).into_headers();
        headers.extend(self.0.clone());
        *request.metadata_mut() = MetadataMap::from_headers(headers);
        Ok(request)
    }
}

impl Connection {
    /// It connects at the first request.
    pub fn new(
        address: &Address,
        credentials: &Credentials,
        traffic: Arc<Traffic>,
    ) -> Result<Self> {
        let unusable = |error: tonic::transport::Error| Trouble::Unsuitable(root_cause(&error));
        let mut endpoint = Endpoint::from_shared(address.origin()).map_err(unusable)?;
        if address.has_tls {
            let mut tls = match &credentials.authority {
                Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
                None => ClientTlsConfig::new().with_native_roots(),
            };
            if let Some((certificate, key)) = &credentials.identity {
                tls = tls.identity(Identity::from_pem(certificate, key));
            }
            endpoint = endpoint.tls_config(tls).map_err(unusable)?;
        }
        Ok(Self {
            channel: endpoint.connect_lazy(),
            signer: Signer(credentials.header().map_err(Trouble::Unsuitable)?),
            instance: address.path(),
            traffic,
            offer: OnceCell::new(),
        })
    }

    pub fn service(&self) -> InterceptedService<Channel, Signer> {
        InterceptedService::new(self.channel.clone(), self.signer.clone())
    }

    pub async fn offer(&self) -> Result<Offer> {
        self.offer.get_or_try_init(|| self.ask_offer()).await.copied()
    }

    pub async fn ask_offer(&self) -> Result<Offer> {
        let request = GetCapabilitiesRequest { instance_name: self.instance.clone() };
        let answer = CapabilitiesClient::new(self.service()).get_capabilities(request).await;
        let answer = answer.map_err(|status| match status.code() {
            Code::NotFound | Code::InvalidArgument => Trouble::Unsuitable(format!(
                "{}; the address's path is the instance name",
                status.message()
            )),
            Code::Unavailable => Trouble::Unreachable(words(&status)),
            _ => trouble(status),
        });
        let answer = answer?.into_inner();
        let cache = answer.cache_capabilities.unwrap_or_default();
        let sha256 = digest_function::Value::Sha256 as i32;
        if !cache.digest_functions.is_empty() && !cache.digest_functions.contains(&sha256) {
            return Err(Trouble::Unsuitable("it does not offer SHA-256".into()));
        }
        let zstd = compressor::Value::Zstd as i32;
        let stated =
            usize::try_from(cache.max_batch_total_size_bytes).ok().filter(|&limit| limit > 0);
        Ok(Offer {
            batch_limit: stated.unwrap_or(LARGEST_BATCH).min(LARGEST_BATCH),
            has_zstd: cache.supported_compressors.contains(&zstd),
            has_zstd_batches: cache.supported_batch_update_compressors.contains(&zstd),
            executes: answer.execution_capabilities.is_some_and(|execution| execution.exec_enabled),
        })
    }
}

fn words(status: &Status) -> String {
    match std::error::Error::source(status) {
        Some(source) => root_cause(source),
        None => format!("{:?}: {}", status.code(), status.message()),
    }
}

pub fn trouble(status: Status) -> Trouble {
    match status.code() {
        Code::Unauthenticated | Code::PermissionDenied => Trouble::Refused(words(&status)),
        Code::Unimplemented => Trouble::Unsuitable(words(&status)),
        _ => Trouble::Failed(words(&status)),
    }
}

/// `None` for NOT_FOUND.
pub fn found<T>(answer: Result<T, Status>) -> Result<Option<T>> {
    match answer {
        Err(status) if status.code() == Code::NotFound => Ok(None),
        other => other.map(Some).map_err(trouble),
    }
}

/// The status of one part of an answer.
pub fn status_of(status: Option<&rpc::Status>) -> Result<(), Status> {
    let failure = status.filter(|status| status.code != 0);
    failure.map_or(Ok(()), |status| Err(Status::new(status.code.into(), &status.message)))
}
