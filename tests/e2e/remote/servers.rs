//! Starts the real servers that `.ci/servers` installs in `target/servers`.

use std::fs::File;
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::support::{Project, wait_until};

const INSTALLED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers");

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Server {
    process: Child,
    pub port: u16,
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let _ = self.process.wait();
    }
}

impl Server {
    fn start(project: &Project, port: u16, command: &mut Command) -> Self {
        let log = project.outside(&format!("{port}.log"));
        let file = File::create(&log).unwrap();
        let command = command.current_dir(project.outside("")).process_group(0);
        let process = command
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .spawn()
            .expect("run .ci/servers first");
        let server = std::cell::RefCell::new(Self { process, port });
        wait_until("the server", || {
            let has_ended = server.borrow_mut().process.try_wait().unwrap().is_some();
            assert!(!has_ended, "{}", std::fs::read_to_string(&log).unwrap());
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        server.into_inner()
    }

    pub fn kill(&self) {
        let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
    }

    pub fn address(&self, scheme: &str) -> String {
        format!("{scheme}://127.0.0.1:{}", self.port)
    }

    pub fn buildgrid(project: &Project) -> Self {
        let port = free_port();
        project.write(
            "../buildgrid.yml",
            include_str!("buildgrid.yml").replace("PORT", &port.to_string()),
        );
        Self::start(
            project,
            port,
            Command::new(format!("{INSTALLED}/bin/bgd")).args(["server", "start", "buildgrid.yml"]),
        )
    }

    /// Its workers see this machine's system, with `overlays` (`FILE:PLACE`) on top.
    pub fn casd(project: &Project, overlays: &[String]) -> Self {
        let port = free_port();
        let tools = format!("{INSTALLED}/buildstream/buildstream/subprojects/buildbox");
        let mounts = ["/usr:/usr", "/usr/lib:/lib", "/usr/lib64:/lib64"]
            .into_iter()
            .chain(overlays.iter().map(String::as_str));
        let mut command = Command::new(format!("{tools}/buildbox-casd"));
        command
            .env("PATH", format!("{tools}:/usr/bin"))
            .env("BUILDBOX_STAGER", "copy-or-link")
            .args([
                format!("--bind=127.0.0.1:{port}"),
                format!("--buildbox-run={tools}/buildbox-run"),
            ])
            .args(mounts.map(|mount| format!("--runner-arg=--ro-bind-mount={mount}")))
            .arg(project.outside(&format!("casd{port}")));
        Self::start(project, port, &mut command)
    }

    /// With an empty bucket `builds`.
    pub fn moto(project: &Project) -> Self {
        let port = free_port();
        let mut command = Command::new(format!("{INSTALLED}/bin/moto_server"));
        let server =
            Self::start(project, port, command.args(["-H", "127.0.0.1", "-p", &port.to_string()]));
        project
            .run("curl", &["-sf", "-X", "PUT", &format!("{}/builds", server.address("http"))])
            .succeeds();
        server
    }

    /// What none of the real ones here has: see the script.
    pub fn strict(project: &Project) -> Self {
        let port = free_port();
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/remote/strict_server.py");
        Self::start(
            project,
            port,
            Command::new(format!("{INSTALLED}/bin/python")).args([script, &port.to_string()]),
        )
    }

    /// TLS by a private CA, `../ca.pem`. It wants the client certificate `../client.pem` and the login `ann:hush`.
    pub fn nginx(project: &Project, listen: &str, location: &str) -> Self {
        let certificates = "cd .. && new() { name=$1; shift; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
            -subj /CN=$name -keyout $name.key -out $name.pem \"$@\"; } && new ca && for name in server client; do \
            new $name -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1; done";
        project.run("sh", &["-c", certificates]).succeeds();
        project.write("../users", "ann:{PLAIN}hush\n");
        let port = free_port();
        let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temp;"))
            .into_iter()
            .collect();
        project.write(
            "../nginx.conf",
            format!(
                "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {temporary} server {{ \
                 listen 127.0.0.1:{port} ssl {listen}; ssl_certificate server.pem; ssl_certificate_key server.key; \
                 ssl_client_certificate ca.pem; ssl_verify_client on; auth_basic cache; auth_basic_user_file users; \
                 client_max_body_size 1g; location / {{ {location} }} }} }}"
            ),
        );
        let mut command = Command::new("/usr/sbin/nginx");
        Self::start(
            project,
            port,
            command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(project.outside("")),
        )
    }
}
