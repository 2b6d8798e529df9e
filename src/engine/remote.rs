//! The build's use of servers: reached on first need, and never a reason to fail.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::OnceLock;

use bindery_cache::remote::{Cluster, Complaint, RemoteCache, Settings, Tally, Trouble};
use parking_lot::Once;

use super::event::Listener;
use super::remote_action::Checksums;
use crate::base::diagnostic::Diagnostic;

#[derive(Clone, Default)]
pub struct RemoteSettings {
    pub cache: Option<Settings>,
    pub uploads: bool,
    pub cluster: Option<ClusterSettings>,
}

#[derive(Clone)]
pub struct ClusterSettings {
    pub server: Settings,
    pub platform: BTreeMap<String, String>,
    pub jobs: NonZeroUsize,
}

#[derive(Default)]
pub struct Remotes {
    pub settings: RemoteSettings,
    opened: OnceLock<Opened>,
    warned_of_cache: Once,
    warned_of_cluster: Once,
    pub(super) checksums: Checksums,
}

struct Opened {
    cache: Option<Result<RemoteCache, Trouble>>,
    cluster: Option<Result<Cluster, Trouble>>,
}

impl Remotes {
    pub fn new(settings: RemoteSettings) -> Self {
        Self { settings, ..Self::default() }
    }

    fn opened(&self) -> &Opened {
        let RemoteSettings { cache, cluster, .. } = &self.settings;
        self.opened.get_or_init(|| Opened {
            cache: cache.as_ref().map(RemoteCache::open),
            cluster: cluster
                .as_ref()
                .map(|cluster| Cluster::open(&cluster.server, &cluster.platform)),
        })
    }

    pub(super) fn cache(&self) -> Option<&RemoteCache> {
        self.opened().cache.as_ref()?.as_ref().ok()
    }

    pub(super) fn cluster(&self) -> Option<&Cluster> {
        self.opened().cluster.as_ref()?.as_ref().ok().filter(|cluster| !cluster.is_given_up())
    }

    /// Tells of each server's first trouble, once.
    pub(super) fn warn(&self, listener: &dyn Listener) {
        let Some(Opened { cache, cluster }) = self.opened.get() else { return };
        let warn = |once: &Once, what, server: Option<&Settings>, complaint: Option<Complaint>| {
            let Some((server, complaint)) = server.zip(complaint) else { return };
            let warning =
                Diagnostic::warning(format!("the {what} {} {}", server.address, complaint.text))
                    .code("remote")
                    .note("the build goes on here")
                    .help("`bindery cache check` tests the set-up; --offline does without");
            once.call_once(|| listener.diagnostic(&warning));
        };
        let complaint = first_trouble(cache, RemoteCache::first_trouble);
        warn(&self.warned_of_cache, "remote cache", self.settings.cache.as_ref(), complaint);
        let server = self.settings.cluster.as_ref().map(|cluster| &cluster.server);
        let complaint = first_trouble(cluster, Cluster::first_trouble);
        warn(&self.warned_of_cluster, "cluster", server, complaint);
    }

    /// Waits for the uploads, and tells what has passed since the last call.
    pub fn finish(&self, listener: &dyn Listener) -> Tally {
        let mut tally = Tally::default();
        if let Some(Opened { cache, cluster }) = self.opened.get() {
            cache.iter().flatten().for_each(|cache| tally.add(cache.finish()));
            cluster.iter().flatten().for_each(|cluster| tally.add(cluster.take_tally()));
        }
        self.warn(listener);
        tally
    }
}

fn first_trouble<T>(
    opened: &Option<Result<T, Trouble>>,
    of: fn(&T) -> Option<Complaint>,
) -> Option<Complaint> {
    opened.as_ref()?.as_ref().map_or_else(|trouble| Some(trouble.clone().into()), of)
}
