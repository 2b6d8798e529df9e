//! An HTTP cache that can misbehave.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fault {
    #[default]
    None,
    Hangs,
    HangsOnFiles,
    FailsSlowly,
    Answers(u16),
    RefusesUploads,
    DropsBodies,
}

#[derive(Default)]
pub struct State {
    pub fault: Fault,
    pub files: BTreeMap<String, Vec<u8>>,
    /// The head of each request.
    pub requests: Vec<String>,
}

pub struct Mock {
    pub address: String,
    state: Arc<Mutex<State>>,
}

impl Mock {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            address: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let state = mock.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = state.clone();
                std::thread::spawn(move || serve(&stream, &state));
            }
        });
        mock
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

fn serve(mut stream: &TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    while reader.read_line(&mut head)? > 2 {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let is_put = head.starts_with("PUT");
    let path = head.split(' ').nth(1).unwrap_or_default().to_owned();
    let mut state = state.lock().unwrap();
    state.requests.push(head);
    let fault = state.fault;
    let (status, body) = match fault {
        Fault::Answers(status) => (status, Vec::new()),
        Fault::FailsSlowly => (503, Vec::new()),
        Fault::RefusesUploads if is_put => (403, Vec::new()),
        _ if is_put => {
            state.files.insert(path.clone(), body);
            (200, Vec::new())
        }
        _ => state.files.get(&path).map_or((404, Vec::new()), |file| (200, file.clone())),
    };
    drop(state);
    if fault == Fault::FailsSlowly {
        std::thread::sleep(std::time::Duration::from_millis(300));
    }
    if fault == Fault::Hangs || fault == Fault::HangsOnFiles && path.contains("/cas/") {
        return reader.read_to_end(&mut Vec::new()).map(drop);
    }
    write!(
        stream,
        "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )?;
    stream.write_all(&body[..if fault == Fault::DropsBodies { body.len() / 2 } else { body.len() }])
}
