//! `bindery cache check`

use bindery_cache::remote::{Address, Checkup, Cluster, Complaint, RemoteCache};
use serde_json::json;

use super::{Context, Exit};
use crate::app::report::{print, print_json};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED};
use crate::manifest::{Outline, RemoteTable};

pub fn run(context: &Context) -> Exit {
    let start = context.start()?;
    let project = crate::app::folder::find_project(&start);
    let table = match &project {
        Ok(workspace) => Outline::load(workspace).map_err(Diagnostic::usage)?.into_remote(),
        Err(_) => RemoteTable::default(),
    };
    let settings =
        context.remote.settings(&project.unwrap_or(start), &table).map_err(Diagnostic::usage)?;
    if settings.cache.is_none() && settings.cluster.is_none() {
        let error = Diagnostic::error("no remote cache and no cluster is set");
        return Err(error
            .help("set BINDERY_REMOTE_CACHE, or `remote` in the manifest's [cache]")
            .usage());
    }
    let mut is_well = true;
    if let Some(server) = &settings.cache {
        let Checkup { read, write } = RemoteCache::open(server).map_or_else(
            |trouble| Checkup { read: Err(trouble.into()), write: None },
            |cache| cache.check(),
        );
        is_well &= show(context, "read", &server.address, read);
        if let Some(write) = write {
            let habit = if settings.uploads {
                "builds upload"
            } else {
                "builds only read; BINDERY_REMOTE_UPLOAD=1 has them upload"
            };
            is_well &= show(context, "write", &server.address, write.map(|()| habit.to_owned()))
                || !settings.uploads;
        }
    }
    if let Some(cluster) = &settings.cluster {
        let outcome = Cluster::open(&cluster.server, &cluster.platform)
            .map_err(Complaint::from)
            .and_then(|cluster| cluster.check());
        let outcome = outcome.map(|()| format!("up to {} compiles at once", cluster.jobs));
        is_well &= show(context, "execute", &cluster.server.address, outcome);
    }
    Ok(if is_well { 0 } else { EXIT_FAILED })
}

fn show(
    context: &Context,
    step: &str,
    address: &Address,
    outcome: Result<String, Complaint>,
) -> bool {
    let is_ok = outcome.is_ok();
    let detail = outcome.unwrap_or_else(|Complaint { text, is_refusal }| {
        let advice = if is_refusal {
            "; check the credentials and their rights"
        } else if text.to_lowercase().contains("certificate") {
            "; BINDERY_REMOTE_CA names a private CA, and BINDERY_REMOTE_CERT a certificate of our own"
        } else if text.contains("invalid") {
            "; check whether the address should start with grpc://, grpcs://, http:// or https://"
        } else {
            ""
        };
        format!("it {text}{advice}")
    });
    if context.is_json {
        print_json(
            &json!({"event": "cache-checked", "step": step, "address": address.to_string(), "ok": is_ok, "detail": detail}),
        );
    } else {
        print(&format!("{step:8} {:4} {address}: {detail}\n", if is_ok { "yes" } else { "no" }));
    }
    is_ok
}
