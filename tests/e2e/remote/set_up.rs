//! Settings, secrets, and what the build tells of its servers.

use super::mock::{Fault, Mock};
use crate::support::{MAIN, Project};

#[test]
fn only_an_uploading_build_writes_and_offline_asks_nothing() {
    let mock = Mock::start();
    let project = Project::program(&format!("[cache]\nremote = \"{}/team\"", mock.address), MAIN);
    project.try_build(&["--offline"]).succeeds();
    project.other_machine("uncached").uploading().try_build(&["--no-cache"]).succeeds();
    assert!(mock.state().requests.is_empty());
    assert_eq!(project.other_machine("reader").build().remote("misses"), 2);
    assert!(mock.state().files.is_empty());

    project.write("build.toml", project.read("build.toml") + "\nupload = true");
    project.remove("out");
    assert_eq!(project.with("BINDERY_REMOTE_UPLOAD", "0").build().remote("uploads"), 0);
    project.remove("out");
    assert_eq!(
        project.build().did([0, 0, 2]).remote("uploads"),
        2,
        "what the local cache holds is shared too"
    );
    assert!(mock.state().files.keys().all(|path| path.starts_with("/team/")));
    project.remove("out");
    assert_eq!(project.build().remote("uploads"), 0);

    mock.state().requests.clear();
    project.build().did([0, 0, 0]);
    assert!(mock.state().requests.is_empty(), "a build with nothing to do asks nobody");
}

#[test]
fn tasks_tests_and_warnings_make_the_trip_and_are_counted() {
    let project = Project::new(
        "[task.made]\nrun = [\"sh\", \"-c\", \"echo '#define V 0' > $0\", \"{outputs}\"]\noutputs = [\"v.h\"]\n\
         [program.app]\nsources = [\"main.c\"]\nneeds = [\"made\"]\n[test.runs]\nrun = [\"app\"]\n",
        &[
            ("main.c", "#include \"v.h\"\n#warning look\nint main(void) { return V; }"),
            ("../share/.keep", ""),
        ],
    );
    let project = project.reading(&format!("file://{}", project.outside("share").display()));
    project.uploading().bindery(&["test"]).succeeds().says("remote: 4 misses, 4 uploads");
    let other = project.other_machine("second");
    other.bindery(&["test"]).succeeds().says("#warning look").says(": 4 downloaded; remote: ");
    other.remove("out");
    other.bindery(&["test"]).succeeds().says(": 4 restored\n");
    other.bindery(&["cache", "stats"]).prints("hits     4").prints("remote   4 hits, ");
    let stats = other.bindery(&["cache", "stats", "--json"]).events("cache-stats").remove(0);
    assert!(stats["remote"]["bytes_received"].as_u64().unwrap() > 10_000);
}

#[test]
fn secrets_reach_the_server_and_nothing_else() {
    let mock = Mock::start();
    let project = Project::calculator().reading(&mock.address).uploading();
    project.write("../token", "\u{feff}hush-hush\r\n");
    let in_address = mock.address.replace("://", "://ann:hush%2Dhush@");
    let basic = "authorization: Basic YW5uOmh1c2gtaHVzaA==";
    for (at, (user, header)) in [
        (project.with("BINDERY_REMOTE_TOKEN", "hush-hush"), "authorization: Bearer hush-hush\r"),
        (
            project.with("BINDERY_REMOTE_TOKEN_FILE", "../token"),
            "authorization: Bearer hush-hush\r",
        ),
        (
            project
                .with("BINDERY_REMOTE_USER", "ann")
                .with("BINDERY_REMOTE_PASSWORD_FILE", "../token"),
            basic,
        ),
        (project.reading(&in_address), basic),
    ]
    .into_iter()
    .enumerate()
    {
        let user = user.other_machine(&format!("user{at}"));
        mock.state().fault = Fault::None;
        mock.state().requests.clear();
        let build = user.try_build(&["-v"]).succeeds();
        assert_eq!(
            build.summary()["downloaded"],
            if at == 0 { 0 } else { 5 },
            "a login is no part of a key"
        );
        mock.state().fault = Fault::Answers(401);
        let check = user.bindery(&["cache", "check"]).exits(1).prints("check the credentials");
        assert!(mock.state().requests.iter().all(|head| head.contains(header)));
        assert!(!format!("{build:?}{check:?}").contains("hush"));
        let stored =
            user.files("out").into_values().chain(mock.state().files.clone().into_values());
        assert!(stored.into_iter().all(|file| memchr::memmem::find(&file, b"hush").is_none()));
    }
}

#[test]
fn mistakes_in_the_set_up_are_named() {
    for (table, cause) in [
        ("remote = \"cache.example:9092\"", "must start with grpc://"),
        ("remote = \"file://share\"", "whole path"),
        ("remote = \"http://ann:hush@127.0.0.1:1\"", "`remote` holds a login"),
        ("remote = \"http://ann:hush@127.0.0.1:1", "not valid TOML"),
        ("remote = \"http://127.0.0.1:1/?key=hush\"", "holds `?`"),
        ("execute = \"http://127.0.0.1:1\"", "only a gRPC server"),
        ("execute-jobs = 0", "from 1 to 1000"),
        ("remote = \"https://127.0.0.1:1\"\nca = \"main.c\"", "not in PEM form"),
        ("uplod = true", "upload"),
    ] {
        Project::program(&format!("[cache]\n{table}"), MAIN)
            .try_build(&[])
            .exits(2)
            .says(cause)
            .never_says("hush");
    }
    let project = Project::program("", MAIN).reading("http://127.0.0.1:1");
    for (name, value, cause) in [
        ("CACHE", "ftp://ann:hush@127.0.0.1", "BINDERY_REMOTE_CACHE is not an address"),
        ("UPLOAD", "please", "write 1 or 0"),
        ("USER", "ann", "BINDERY_REMOTE_PASSWORD"),
        ("TOKEN_FILE", "hush", "cannot read the file that BINDERY_REMOTE_TOKEN_FILE names"),
    ] {
        let project = project.with(&format!("BINDERY_REMOTE_{name}"), value);
        project.try_build(&[]).exits(2).says(cause).never_says("hush");
        project.try_build(&["--offline"]).succeeds();
    }
    Project::empty().bindery(&["cache", "check"]).exits(2).says("no remote cache");
}
