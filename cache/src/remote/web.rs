//! `http://` and `https://`.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream;
use http::header::CONTENT_LENGTH;
use http::{HeaderMap, Method, StatusCode};
use reqwest::{Body, Certificate, Client, Identity, Request, Response};

use super::address::{Address, Credentials};
use super::backend::{Result, Trouble, root_cause};
use super::layout::Shelf;
use super::link::{PIECE, Traffic};

#[derive(Clone)]
pub struct Web {
    client: Client,
    base: String,
    pub traffic: Arc<Traffic>,
}

impl Web {
    pub fn new(
        address: &Address,
        credentials: &Credentials,
        traffic: Arc<Traffic>,
    ) -> Result<Self> {
        let unusable = |error: reqwest::Error| {
            Trouble::Unsuitable(format!("TLS cannot be set up: {}", root_cause(&error)))
        };
        let headers = HeaderMap::from_iter(credentials.header().map_err(Trouble::Unsuitable)?);
        // A redirect could take the token to another host.
        let mut builder = Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("bindery/", env!("CARGO_PKG_VERSION")))
            .default_headers(headers);
        if credentials.authority.is_some() || !address.has_tls {
            let pem = credentials.authority.as_deref().unwrap_or_default();
            builder = builder.tls_certs_only(Certificate::from_pem_bundle(pem).map_err(unusable)?);
        }
        if let Some((certificate, key)) = &credentials.identity {
            let pem = [certificate.as_slice(), key].join(&b'\n');
            builder = builder.identity(Identity::from_pem(&pem).map_err(unusable)?);
        }
        Ok(Self { client: builder.build().map_err(unusable)?, base: address.to_string(), traffic })
    }

    pub async fn send(
        &self,
        method: Method,
        url: &str,
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Response> {
        let url =
            url.parse().map_err(|_| Trouble::Unsuitable("its address is malformed".into()))?;
        let mut request = Request::new(method, url);
        let traffic = self.traffic.clone();
        let length = body.len();
        *request.headers_mut() = headers;
        if request.method() == Method::PUT {
            request.headers_mut().insert(CONTENT_LENGTH, length.into());
            let pieces = (0..length).step_by(PIECE).map(move |start| {
                // The first piece leaves even if nobody listens.
                (start > 0).then(|| traffic.heard());
                Ok::<_, Trouble>(body.slice(start..length.min(start + PIECE)))
            });
            *request.body_mut() = Some(Body::wrap_stream(stream::iter(pieces)));
        } else if length > 0 {
            *request.body_mut() = Some(body.into());
        }
        self.client.execute(request).await.map_err(trouble).inspect(|_| self.traffic.sent(length))
    }

    async fn request(&self, method: Method, name: &str, body: Bytes) -> Result<Response> {
        self.send(method, &format!("{}/{name}", self.base), HeaderMap::new(), body).await
    }
}

fn trouble(error: reqwest::Error) -> Trouble {
    let is_connect = error.is_connect();
    let cause = root_cause(&error.without_url());
    if is_connect { Trouble::Unreachable(cause) } else { Trouble::Failed(cause) }
}

fn require_success(response: Response) -> Result<Response> {
    let text = format!("HTTP {}", response.status());
    match response.status() {
        status if status.is_success() => Ok(response),
        status if status.is_redirection() => {
            Err(Trouble::Unsuitable(format!("{text}; give the final address")))
        }
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Err(Trouble::Refused(text)),
        StatusCode::METHOD_NOT_ALLOWED => Err(Trouble::Failed(format!(
            "{text}; check the address's path, and that the server allows PUT there"
        ))),
        _ => Err(Trouble::Failed(text)),
    }
}

#[async_trait]
impl Shelf for Web {
    async fn describe(&self) -> Result<String> {
        Ok("Bazel's HTTP cache layout".to_owned())
    }

    async fn get(&self, name: String, limit: u64) -> Result<Option<Bytes>> {
        let response = self.request(Method::GET, &name, Bytes::new()).await?;
        if response.status() == StatusCode::NOT_FOUND {
            // Read to its end, the connection can serve again.
            let _ = response.bytes().await;
            return Ok(None);
        }
        let mut response = require_success(response)?;
        let mut body = Vec::new();
        while let Some(more) = response.chunk().await.map_err(trouble)? {
            self.traffic.gather(&mut body, &more, limit)?;
        }
        Ok(Some(body.into()))
    }

    /// A server that knows no HEAD is just sent the file again.
    async fn has(&self, name: String) -> Result<bool> {
        Ok(self.request(Method::HEAD, &name, Bytes::new()).await?.status().is_success())
    }

    async fn put(&self, name: String, bytes: Bytes) -> Result<()> {
        require_success(self.request(Method::PUT, &name, bytes).await?).map(drop)
    }
}
