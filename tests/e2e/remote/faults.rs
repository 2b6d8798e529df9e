//! Servers that fail or lie, and entries that do not fit this machine.

use super::mock::{Fault, Mock};
use crate::support::{Project, Run, finish, wait_until};

/// The calculator, built and uploaded.
fn warm() -> (Mock, Project) {
    let mock = Mock::start();
    let project = Project::calculator().reading(&mock.address);
    assert_eq!(project.uploading().build().remote("uploads"), 5);
    (mock, project)
}

#[track_caller]
fn builds_right(project: &Project, name: &str) -> Run {
    let other = project.other_machine(name);
    let run = other.build();
    project.assert_same_outputs(&other, "out/dev");
    run
}

#[test]
fn a_failing_server_costs_one_warning() {
    let (mock, project) = warm();
    for (fault, cause) in [
        (Fault::Answers(403), "refuses us: HTTP 403"),
        (Fault::Answers(500), "failed: HTTP 500"),
        (Fault::Answers(302), "give the final address"),
        (Fault::DropsBodies, "failed"),
    ] {
        mock.state().fault = fault;
        let run = builds_right(&project.uploading(), &format!("{fault:?}"))
            .did([3, 2, 0])
            .warns_once(cause);
        assert!(run.remote("errors") > 0);
    }
}

#[test]
fn a_server_that_is_down_costs_one_warning() {
    let (_mock, project) = warm();
    let port = super::servers::free_port();
    for scheme in ["http", "grpc", "s3"] {
        let project = project
            .reading(&format!("{scheme}://127.0.0.1:{port}"))
            .with("AWS_ENDPOINT_URL", &format!("http://127.0.0.1:{port}"));
        builds_right(&project.uploading(), scheme).did([3, 2, 0]).warns_once("Connection refused");
    }
    builds_right(&project.reading("file:///no/such/share").uploading(), "file")
        .warns_once("no such folder");
}

#[test]
fn a_server_that_hangs_is_waited_for_only_once() {
    let (mock, project) = warm();
    project.write("build.toml", project.read("build.toml") + "[cache]\ntimeout = 0.5\n");
    for (fault, most_requests) in
        [(Fault::Hangs, 3), (Fault::HangsOnFiles, 6), (Fault::FailsSlowly, 3)]
    {
        mock.state().fault = fault;
        mock.state().requests.clear();
        builds_right(&project.uploading(), &format!("{fault:?}"))
            .did([3, 2, 0])
            .warns_once("the remote cache");
        assert!(mock.state().requests.len() <= most_requests, "only the three compiles may ask");
    }
    mock.state().fault = Fault::Hangs;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("grpc://{}", silent.local_addr().unwrap());
    builds_right(&project.reading(&address), "grpc").warns_once("has not answered");
    builds_right(&project.reading("off").with("BINDERY_REMOTE_EXEC", &address), "cluster")
        .warns_once("has not answered");
}

#[test]
fn ctrl_c_does_not_wait_for_a_server() {
    let mock = Mock::start();
    mock.state().fault = Fault::Hangs;
    let project = Project::program("[cache]\ntimeout = 600", crate::support::MAIN);
    let build = project.reading(&mock.address).spawn(&["build"]);
    wait_until("a request", || !mock.state().requests.is_empty());
    project.run("sh", &["-c", &format!("kill -INT {}", build.id())]).succeeds();
    finish(build).exits(130).says("Interrupted");
}

#[test]
fn an_evicted_file_is_built_and_uploaded_again() {
    let (mock, project) = warm();
    let library = std::fs::read(project.path("out/dev/lib/libcalc.so")).unwrap();
    mock.state().files.retain(|_, file| *file != library);
    builds_right(&project.uploading(), "second").did([0, 1, 0]).warns_once("has dropped a file");
    builds_right(&project, "third").did([0, 0, 0]).never_says("warning");

    mock.state().files.retain(|_, file| *file != library);
    project.remove("out");
    assert_eq!(project.uploading().build().did([0, 0, 5]).remote("uploads"), 1);
}

#[test]
fn a_server_that_refuses_uploads_is_still_read() {
    let (mock, project) = warm();
    mock.state().fault = Fault::RefusesUploads;
    project.edit("main.c", "20", "21");
    project.build();
    builds_right(&project.uploading(), "second").did([1, 1, 0]).warns_once("to an upload");
    project.bindery(&["cache", "check"]).succeeds().prints("read     yes").prints("write    no");
    project.uploading().bindery(&["cache", "check"]).exits(1);
}

#[test]
fn wrong_bytes_are_rejected() {
    let (mock, project) = warm();
    let sound = mock.state().files.clone();
    let is_product = |file: &[u8]| file.starts_with(b"\x7fELF");
    let other_result = |path: &str| {
        sound.iter().find(|(other, _)| other.contains("ac/") && *other != path).unwrap().1
    };
    type Damage<'a> = &'a dyn Fn(&str, &[u8]) -> Option<Vec<u8>>;
    let damages: [(&str, Damage); 5] = [
        ("do not match their hash", &|_, file| is_product(file).then(|| vec![0; file.len()])),
        ("more bytes than", &|_, file| is_product(file).then(|| [file, b"x"].concat())),
        ("do not match their hash", &|path, file| {
            path.contains("cas/").then(|| file[1..].to_vec())
        }),
        ("no ActionResult", &|_, _| Some(b"<html>Please log in</html>".to_vec())),
        ("of another action", &|path, _| path.contains("ac/").then(|| other_result(path).clone())),
    ];
    for (at, (cause, damage)) in damages.into_iter().enumerate() {
        let damaged = sound
            .iter()
            .map(|(path, file)| (path.clone(), damage(path, file).unwrap_or(file.clone())));
        mock.state().files = damaged.collect();
        builds_right(&project, &format!("other{at}")).did([3, 2, 0]).warns_once(cause);
    }
}

#[test]
fn an_output_that_was_not_asked_for_is_rejected() {
    let (mock, project) = warm();
    for (_, result) in mock.state().files.iter_mut().filter(|(path, _)| path.contains("ac/")) {
        let at = memchr::memmem::find(result, b"output-000000").unwrap();
        result[at..at + 13].copy_from_slice(b"../intruder.c");
    }
    builds_right(&project, "second")
        .did([3, 2, 0])
        .warns_once("`../intruder.c` that was not asked for");
    assert!(project.files("..").keys().all(|path| !path.contains("intruder")));
}

#[test]
fn an_entry_fits_only_a_machine_with_the_same_headers_flags_and_compiler() {
    let mock = Mock::start();
    let main = "#include <v.h>\n#if __has_include(\"more.h\")\n#define MORE 10\n#else\n#define MORE 0\n#endif\nint main(void) { return V + MORE; }";
    let project = Project::program("include = [\"first\", \"second\"]", main)
        .reading(&mock.address)
        .uploading();
    project.write("first/.keep", "");
    project.script("../cc", "exec gcc -DV=5 \"$@\"");
    project.write("second/v.h", "#ifndef V\n#define V 1\n#endif\n");
    project.build();
    let other = |value: i32| project.other_machine(&format!("v{value}"));
    for (value, path, text) in
        [(2, "second/v.h", "#define V 2"), (3, "first/v.h", "#define V 3"), (11, "more.h", "")]
    {
        let other = other(value);
        other.write(path, text);
        other.bindery(&["run"]).exits(value).says("1 compiled");
    }
    for (value, name, text) in
        [(4, "CFLAGS", "-DV=4"), (5, "CC", project.outside("cc").to_str().unwrap())]
    {
        other(value).with(name, text).bindery(&["run"]).exits(value).says("1 compiled");
    }
    let same = project.other_machine("same");
    same.bindery(&["run"]).exits(1).says(": 2 downloaded");
}
