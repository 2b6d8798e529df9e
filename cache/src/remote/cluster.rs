//! Runs commands through the execution service of the Remote Execution API.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bazel_remote_apis::google::longrunning::operation;
use bytes::Bytes;
use futures_util::future::{Either, select, try_join_all};
use prost::Message;
use tokio::runtime::Runtime;

use super::backend::{Backend, Content, Described, Result, Trouble};
use super::channel::{Connection, status_of, trouble};
use super::grpc::Grpc;
use super::link::{Complaint, Link, Tally};
use super::reapi::execution_client::ExecutionClient;
use super::reapi::{self, Action, ActionResult, Command, Digest, ExecuteResponse, Platform};
use super::record::require_only;
use super::tree::Tree;
use super::{Settings, runtime};

/// A running command says nothing, so the server is asked this often whether it still lives.
const ASK_EVERY: Duration = Duration::from_secs(1);

pub struct Cluster {
    runtime: &'static Runtime,
    server: Arc<Server>,
    platform: Platform,
}

struct Server {
    grpc: Grpc,
    link: Link,
}

pub struct Order {
    pub arguments: Vec<String>,
    pub inputs: Tree,
    /// The working folder, within `inputs`.
    pub folder: String,
    /// Relative to `folder`.
    pub outputs: Vec<String>,
    /// How long it may wait and run.
    pub patience: Duration,
}

pub struct Report {
    pub exit_code: i32,
    pub stdout: Bytes,
    pub stderr: Bytes,
    /// For each of the order's outputs, its verified bytes if it was written.
    pub outputs: Vec<Option<Bytes>>,
}

impl Cluster {
    /// Starts to connect, so that the wait for a dead cluster overlaps that for a dead cache.
    pub fn open(settings: &Settings, platform: &BTreeMap<String, String>) -> Result<Self> {
        let runtime = runtime()?;
        let link = Link::new(settings);
        let _inside = runtime.enter();
        let Settings { address, credentials, .. } = settings;
        let grpc = Grpc::new(Connection::new(address, credentials, link.traffic.clone())?);
        let server = Arc::new(Server { grpc, link });
        let early = server.clone();
        runtime.spawn(async move {
            early.require_execution().await.map_err(|trouble| early.link.note(trouble))
        });
        let property = |(name, value): (&String, &String)| reapi::platform::Property {
            name: name.clone(),
            value: value.clone(),
        };
        let properties = platform.iter().map(property).collect();
        Ok(Self { runtime, server, platform: Platform { properties } })
    }

    pub fn is_given_up(&self) -> bool {
        self.server.link.is_given_up()
    }

    /// `None` after any trouble.
    pub fn run(&self, order: Order) -> Option<Report> {
        let report = self.runtime.block_on(self.server.run(order, &self.platform));
        report.map_err(|trouble| self.server.link.note(trouble)).ok()
    }

    /// Takes note of whether a report was of use, or why not.
    pub fn judge(&self, verdict: Result<(), String>) {
        match verdict {
            Ok(()) => self.server.link.traffic.count(|tally| tally.executed += 1),
            Err(cause) => self.server.link.note(Trouble::Failed(cause)),
        }
    }

    pub fn check(&self) -> Result<(), Complaint> {
        let link = &self.server.link;
        let outcome = self.runtime.block_on(self.server.require_execution());
        outcome.map_err(|trouble| link.first_trouble().unwrap_or_else(|| link.complaint(&trouble)))
    }

    pub fn take_tally(&self) -> Tally {
        self.server.link.take_tally()
    }

    pub fn first_trouble(&self) -> Option<Complaint> {
        self.server.link.first_trouble()
    }
}

impl Server {
    async fn require_execution(&self) -> Result<()> {
        let offer = self.link.ask(|| self.grpc.connection.offer()).await?;
        if offer.executes {
            Ok(())
        } else {
            Err(Trouble::Unsuitable("it offers no execution".into()))
        }
    }

    async fn run(&self, order: Order, platform: &Platform) -> Result<Report> {
        self.require_execution().await?;
        let mut blobs = Vec::new();
        let mut output_paths = order.outputs.clone();
        output_paths.sort();
        #[expect(deprecated, reason = "servers before version 2.2 read the platform here")]
        let command = Command {
            arguments: order.arguments,
            output_paths,
            working_directory: order.folder,
            platform: Some(platform.clone()),
            ..Command::default()
        };
        // The result depends on the worker's own files, of which the action says nothing.
        let action = Action {
            input_root_digest: Some(order.inputs.encode(&mut blobs)),
            platform: Some(platform.clone()),
            do_not_cache: true,
            ..Action::default()
        };
        let Described { action, command } = Described::new(&command, action);
        let digest = action.digest.clone();
        blobs.extend([action, command]);
        let mut attempt = self.attempt(&blobs, &digest, order.patience).await;
        if matches!(attempt, Err(Trouble::Failed(_))) {
            attempt = self.attempt(&blobs, &digest, order.patience).await;
        }
        self.collect(&attempt?, &order.outputs).await
    }

    async fn attempt(
        &self,
        blobs: &[Content],
        action: &Digest,
        patience: Duration,
    ) -> Result<ActionResult> {
        self.link.ask(|| self.grpc.put_blobs(blobs)).await?;
        match select(pin!(self.execute(action)), pin!(self.keep_watch(patience))).await {
            Either::Left((result, _)) => result,
            Either::Right((trouble, _)) => Err(trouble),
        }
    }

    async fn keep_watch(&self, patience: Duration) -> Trouble {
        let began = Instant::now();
        while began.elapsed() < patience {
            tokio::time::sleep(ASK_EVERY).await;
            if let Err(trouble) = self.link.ask(|| self.grpc.connection.ask_offer()).await {
                return trouble;
            }
        }
        Trouble::Unsuitable(format!("no worker has finished a command in {}s", patience.as_secs()))
    }

    async fn execute(&self, action: &Digest) -> Result<ActionResult> {
        let request = reapi::ExecuteRequest {
            instance_name: self.grpc.connection.instance.clone(),
            action_digest: Some(action.clone()),
            skip_cache_lookup: true,
            ..Default::default()
        };
        let mut client = ExecutionClient::new(self.grpc.connection.service());
        let mut operations = client.execute(request).await.map_err(trouble)?.into_inner();
        while let Some(operation) = operations.message().await.map_err(trouble)? {
            match operation.result.filter(|_| operation.done) {
                Some(operation::Result::Response(any)) => {
                    let response = ExecuteResponse::decode(&*any.value)
                        .map_err(|error| Trouble::Wrong(error.to_string()))?;
                    status_of(response.status.as_ref()).map_err(trouble)?;
                    return response
                        .result
                        .ok_or_else(|| Trouble::Failed("it gave no result".into()));
                }
                Some(operation::Result::Error(status)) => {
                    return Err(Trouble::Failed(status.message));
                }
                None => {}
            }
        }
        Err(Trouble::Failed("it hung up before the command had ended".into()))
    }

    async fn collect(&self, result: &ActionResult, paths: &[String]) -> Result<Report> {
        require_only(result, paths)?;
        let printed = async |inline: &[u8], digest: &Option<Digest>| match digest {
            Some(digest) => self.link.download(&self.grpc, Some(digest)).await,
            None => Ok(Bytes::copy_from_slice(inline)),
        };
        let output = async |path: &String| {
            let file = result.output_files.iter().find(|file| file.path == *path);
            let Some(file) = file else { return Ok(None) };
            self.link.download(&self.grpc, file.digest.as_ref()).await.map(Some)
        };
        Ok(Report {
            exit_code: result.exit_code,
            outputs: try_join_all(paths.iter().map(output)).await?,
            stdout: printed(&result.stdout_raw, &result.stdout_digest).await?,
            stderr: printed(&result.stderr_raw, &result.stderr_digest).await?,
        })
    }
}
