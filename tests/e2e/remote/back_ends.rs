//! Lua's round trip through each kind of server.

use super::servers::Server;
use crate::real_projects::lua;
use crate::support::Project;

/// With a module and a program of more than 4 MiB that do not compress.
fn project() -> Project {
    let project = lua();
    let mut random = fastrand::Rng::with_seed(1);
    project.write("noise.bin", (0..5 << 20).map(|_| random.u8(..)).collect::<Vec<_>>());
    project.write("noise.s", ".data\n.incbin \"noise.bin\"\n");
    project.edit("build.toml", "[\"main.c\"]", "[\"main.c\", \"noise.s\"]");
    // The servers are slow when all the tests run at once.
    project.write("build.toml", project.read("build.toml") + "[cache]\ntimeout = 30\n");
    project
}

#[track_caller]
fn round_trip(project: &Project) {
    project.uploading().bindery(&["cache", "check"]).succeeds().prints("write    yes");
    let first = project.uploading().build().never_says("warning");
    let other = project.other_machine("second");
    let second = other.build().never_says("warning").did([0, 0, 0]);
    assert_eq!(second.summary()["downloaded"], first.events("started").len());
    assert!(second.remote("bytes_received") > 10 << 20);
    project.assert_same_outputs(&other, "out/dev");
}

fn known_to_nginx(project: &Project) -> Project {
    let variables = [
        ("CA", "../ca.pem"),
        ("CERT", "../client.pem"),
        ("KEY", "../client.key"),
        ("USER", "ann"),
        ("PASSWORD", "hush"),
    ];
    variables.iter().fold(project.clone(), |project, (name, value)| {
        project.with(&format!("BINDERY_REMOTE_{name}"), value)
    })
}

#[track_caller]
fn each_credential_counts(project: &Project) {
    let check =
        |project: Project| project.bindery(&["cache", "check"]).exits(1).prints("read     no");
    check(project.with("BINDERY_REMOTE_CA", "")).prints("BINDERY_REMOTE_CA");
    check(project.with("BINDERY_REMOTE_PASSWORD", "wrong")).prints("401");
    check(project.with("BINDERY_REMOTE_CERT", "").with("BINDERY_REMOTE_KEY", "")).prints("400");
}

#[test]
fn folder() {
    let project = project();
    project.write("../a share/.keep", "");
    round_trip(&project.reading(&format!("file://{}", project.outside("a share").display())));
}

#[test]
#[ignore = "needs BuildGrid"]
fn buildgrid() {
    let project = project();
    let server = Server::buildgrid(&project);
    round_trip(&project.reading(&server.address("grpc")));
    project
        .with("BINDERY_REMOTE_EXEC", &server.address("grpc"))
        .bindery(&["cache", "check"])
        .exits(1)
        .prints("offers no execution");
}

#[test]
#[ignore = "needs buildbox-casd and nginx"]
fn casd_behind_tls() {
    let project = project();
    let server = Server::casd(&project, &[]);
    let front = Server::nginx(&project, "http2", &format!("grpc_pass {};", server.address("grpc")));
    let project = known_to_nginx(&project).reading(&front.address("grpcs"));
    each_credential_counts(&project);
    round_trip(&project);
}

#[test]
#[ignore = "needs nginx"]
fn nginx() {
    let project = project();
    let server =
        Server::nginx(&project, "", "root store; dav_methods PUT; create_full_put_path on;");
    let project = known_to_nginx(&project).reading(&server.address("https"));
    each_credential_counts(&project);
    round_trip(&project);
}

#[test]
#[ignore = "needs moto"]
fn s3() {
    let project = project();
    let server = Server::moto(&project);
    let project = project
        .with("AWS_ENDPOINT_URL", &server.address("http"))
        .with("AWS_ACCESS_KEY_ID", "test")
        .with("AWS_SECRET_ACCESS_KEY", "test");
    project.reading("s3://other").bindery(&["cache", "check"]).exits(1).prints("no such bucket");
    round_trip(&project.reading("s3://builds/team"));
}

#[test]
#[ignore = "needs BuildGrid's Python modules"]
fn zstd_small_batches_an_instance_and_a_key() {
    let project = project().with("BINDERY_REMOTE_TOKEN", "open-sesame");
    project.write("build.toml", project.read("build.toml") + "token-header = \"x-api-key\"\n");
    let server = Server::strict(&project);
    project
        .reading(&server.address("grpc"))
        .bindery(&["cache", "check"])
        .exits(1)
        .prints("the instance name");
    let project = project.reading(&(server.address("grpc") + "/team/main"));
    project
        .with("BINDERY_REMOTE_TOKEN", "hush")
        .bindery(&["cache", "check"])
        .exits(1)
        .prints("unknown key ***");
    round_trip(&project);
}
