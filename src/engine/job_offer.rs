//! Offers the jobserver to commands that run jobs of their own.
//!
//! make 4.3 and GCC 12 take only a pair of descriptors, and Ninja only the path of a named pipe.
//! Whichever kind our jobserver is, it can be offered in both ways.

use std::fs::{File, OpenOptions};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::process::Command;

use jobserver::Client;
use rustix::io::{FdFlags, fcntl_setfd};

/// Who is to read the offer.
#[derive(Clone, Copy)]
pub enum JobClients {
    /// It takes the first address that it finds, which must be a pair of descriptors.
    Compiler,
    Any,
}

pub struct JobOffer {
    path: String,
    ends: [RawFd; 2],
    /// Keeps the descriptors of a named pipe open.
    _opened: Vec<File>,
}

impl JobOffer {
    /// The crate's own way opens the pipe in the child, which takes a fork. That is slow for a large
    /// build, so the pipe is left open to all children, and only those who are told of it use it.
    pub fn new(client: &Client) -> Option<Self> {
        let mut model = Command::new("");
        client.configure_make(&mut model);
        let flags = model.get_envs().find(|(name, _)| *name == "MAKEFLAGS")?.1?.to_str()?;
        let offer = Self::at(flags.rsplit_once("--jobserver-auth=")?.1)?;
        for end in offer.ends {
            // SAFETY: the client or the offer owns this descriptor, and both outlive the call.
            fcntl_setfd(unsafe { BorrowedFd::borrow_raw(end) }, FdFlags::empty()).ok()?;
        }
        Some(offer)
    }

    fn at(address: &str) -> Option<Self> {
        if let Some(path) = address.strip_prefix("fifo:") {
            let open = || OpenOptions::new().read(true).write(true).open(path).ok();
            let opened = [open()?, open()?];
            let ends = opened.each_ref().map(AsRawFd::as_raw_fd);
            return Some(Self { path: path.to_owned(), ends, _opened: opened.into() });
        }
        let (read, write) = address.split_once(',')?;
        let path = format!("/proc/{}/fd/{read}", std::process::id());
        Some(Self { path, ends: [read.parse().ok()?, write.parse().ok()?], _opened: Vec::new() })
    }

    fn flags(&self, clients: JobClients) -> String {
        let Self { path, ends: [read, write], .. } = self;
        match clients {
            JobClients::Compiler => format!("-j --jobserver-auth={read},{write}"),
            // Each takes the last flag that it knows. make accepts the shortened name, and Ninja does not.
            JobClients::Any => {
                format!("-j --jobserver-auth=fifo:{path} --jobserver-fd={read},{write}")
            }
        }
    }

    pub fn give_to(&self, command: &mut Command, clients: JobClients) {
        let flags = self.flags(clients);
        command.envs(["MAKEFLAGS", "MFLAGS", "CARGO_MAKEFLAGS"].map(|name| (name, &flags)));
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};

    use super::*;

    #[test]
    fn the_path_of_an_unnamed_pipe_leads_to_its_tokens() {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let ends = format!("{},{}", reader.as_raw_fd(), writer.as_raw_fd());
        let offer = JobOffer::at(&ends).unwrap();
        writer.write_all(b"+").unwrap();
        let mut token = [0];
        File::open(&offer.path).unwrap().read_exact(&mut token).unwrap();
        assert_eq!(&token, b"+");
        assert_eq!(offer.flags(JobClients::Compiler), format!("-j --jobserver-auth={ends}"));
    }
}
