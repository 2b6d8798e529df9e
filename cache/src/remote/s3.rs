//! `s3://`, set up by the usual `AWS_*` variables.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::TryStreamExt;
use http_body_util::BodyExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService,
};
use object_store::path::Path;
use object_store::{ClientOptions, Error, ObjectStoreExt, RetryConfig};

use super::address::{Address, Credentials};
use super::backend::{Result, Trouble, root_cause};
use super::layout::Shelf;
use super::link::Traffic;
use super::web::Web;

const CREDENTIAL_SOURCES: [Key; 6] = [
    Key::AccessKeyId,
    Key::SecretAccessKey,
    Key::WebIdentityTokenFile,
    Key::ContainerCredentialsRelativeUri,
    Key::ContainerCredentialsFullUri,
    Key::MetadataEndpoint,
];

pub struct Bucket {
    store: AmazonS3,
    prefix: String,
    is_signed: bool,
    traffic: Arc<Traffic>,
}

impl Bucket {
    pub fn new(
        address: &Address,
        credentials: &Credentials,
        traffic: Arc<Traffic>,
    ) -> Result<Self> {
        let web = Web::new(
            address,
            &Credentials { login: None, ..credentials.clone() },
            traffic.clone(),
        )?;
        let builder = AmazonS3Builder::from_env();
        // Left to itself, the library would ask the instance metadata service on any machine.
        let is_signed =
            CREDENTIAL_SOURCES.iter().any(|key| builder.get_config_value(key).is_some());
        let store = builder
            .with_bucket_name(address.host())
            .with_skip_signature(!is_signed)
            .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
            .with_http_connector(Transport(web))
            .build()
            .map_err(|error| Trouble::Unsuitable(root_cause(&error)))?;
        Ok(Self { store, prefix: address.path(), is_signed, traffic })
    }

    fn path(&self, name: &str) -> Path {
        Path::from(format!("{}/{name}", self.prefix))
    }
}

/// Of the server's words only the code is kept: the rest may quote our signed request.
fn code_of(error: &Error) -> Option<String> {
    Some(error.to_string().split_once("<Code>")?.1.split_once('<')?.0.to_owned())
}

fn trouble(error: Error) -> Trouble {
    let code = code_of(&error);
    match error {
        Error::PermissionDenied { .. } | Error::Unauthenticated { .. } => {
            Trouble::Refused(code.unwrap_or("access denied".into()))
        }
        Error::NotFound { .. } => Trouble::Unsuitable("there is no such bucket".into()),
        _ => Trouble::Failed(code.unwrap_or_else(|| root_cause(&error))),
    }
}

#[async_trait]
impl Shelf for Bucket {
    async fn describe(&self) -> Result<String> {
        Ok(format!(
            "an S3 bucket, {} AWS credentials",
            if self.is_signed { "with" } else { "without" }
        ))
    }

    async fn get(&self, name: String, limit: u64) -> Result<Option<Bytes>> {
        let mut pieces = match self.store.get(&self.path(&name)).await {
            Err(error @ Error::NotFound { .. })
                if code_of(&error).as_deref() != Some("NoSuchBucket") =>
            {
                return Ok(None);
            }
            other => other.map_err(trouble)?.into_stream(),
        };
        let mut body = Vec::new();
        while let Some(more) = pieces.try_next().await.map_err(trouble)? {
            self.traffic.gather(&mut body, &more, limit)?;
        }
        Ok(Some(body.into()))
    }

    async fn has(&self, name: String) -> Result<bool> {
        match self.store.head(&self.path(&name)).await {
            Err(Error::NotFound { .. }) => Ok(false),
            other => other.map(|_| true).map_err(trouble),
        }
    }

    async fn put(&self, name: String, bytes: Bytes) -> Result<()> {
        self.store.put(&self.path(&name), bytes.into()).await.map(drop).map_err(trouble)
    }
}

/// Our own client, for its certificates and its signs of life.
#[derive(Clone)]
struct Transport(Web);

impl fmt::Debug for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Transport")
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (head, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        let response = self.0.send(head.method, &head.uri.to_string(), head.headers, body).await;
        let response = http::Response::from(
            response.map_err(|trouble| HttpError::new(HttpErrorKind::Request, trouble))?,
        );
        Ok(response.map(|body| {
            HttpResponseBody::new(
                body.map_err(|error| HttpError::new(HttpErrorKind::Interrupted, error)),
            )
        }))
    }
}
