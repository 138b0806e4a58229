//! Joins SIP phones to the edge's switch, on a thread of their own: transcoding must never hold up
//! a call for help.

mod bridge;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use mayday_api::config::phone::Sip;
use mayday_proto::phone::Order;
use mayday_sip::{Account, Agent, Network};
use tokio::net::UdpSocket;
use tokio::sync::{Notify, mpsc, watch};

use self::bridge::Bridge;
use crate::node::Handle;

const MAX_PASSWORD_FILE: usize = 1024;
const WAITING_ORDERS: usize = 8192;
/// Long enough to send a lost BYE once more.
const FAREWELL: Duration = Duration::from_millis(800);

#[derive(Clone, Debug)]
pub struct Gateway {
    pub listen: SocketAddr,
    names: Arc<[String]>,
    /// As [`Agent::phones`]. It closes when the thread is done.
    phones: watch::Receiver<Vec<(Option<Instant>, bool)>>,
    stop: Arc<Notify>,
}

fn account((name, file): &(String, PathBuf)) -> anyhow::Result<Account> {
    let (key, path) = (format!("[[calls.sip]] {name}: password-file"), file.display());
    let text = mayday_text::read(file, MAX_PASSWORD_FILE);
    let password = text.with_context(|| format!("{key}: cannot read {path}"))?.trim().to_owned();
    ensure!(!password.is_empty(), "{key}: {path} is empty; write the phone's password in it");
    ensure!(!password.contains(char::is_control), "{key}: {path} must hold one line, the password");
    Ok(Account { name: name.clone(), password })
}

pub fn check(sip: &Sip) -> anyhow::Result<()> {
    sip.phones.iter().try_for_each(|phone| account(phone).map(drop))
}

impl Gateway {
    /// Gives the gateway, and the way for the switch's orders to reach it. The node may not be
    /// running yet, so this must not wait for it.
    pub fn start(sip: &Sip, node: Handle) -> anyhow::Result<(Self, mpsc::Sender<Order>)> {
        let (to_gateway, orders) = mpsc::channel(WAITING_ORDERS);
        let accounts = sip.phones.iter().map(account).collect::<anyhow::Result<Vec<_>>>()?;
        let names = accounts.iter().map(|it| it.name.clone()).collect();
        let network = Network::bind(sip.listen, sip.address, sip.rtp_ports.clone());
        let network = network
            .with_context(|| format!("[calls] sip-listen: cannot listen on {}", sip.listen))?;
        let socket = network.socket().try_clone()?;
        let listen = socket.local_addr()?;
        let agent = Agent::new(Instant::now(), network, accounts);
        let ((shown, phones), stop) = (watch::channel(agent.phones()), Arc::new(Notify::new()));
        let (stopped, (ready, started)) = (stop.clone(), std::sync::mpsc::channel());
        std::thread::Builder::new().name("sip".into()).spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            let made = runtime.and_then(|runtime| {
                let socket = runtime.block_on(async { UdpSocket::from_std(socket) })?;
                Ok((runtime, socket))
            });
            match made {
                Ok((runtime, socket)) => {
                    _ = ready.send(Ok(()));
                    runtime.block_on(async {
                        Bridge::new(agent, socket, node, orders, shown).run(&stopped).await
                    });
                }
                Err(error) => _ = ready.send(Err(error)),
            }
        })?;
        started.recv()?.context("cannot start the SIP gateway's thread")?;
        Ok((Self { listen, names, phones, stop }, to_gateway))
    }

    /// Each phone's name, whether it is registered, and whether it is in a call.
    pub fn phones(&self) -> Vec<(String, bool, bool)> {
        let now = Instant::now();
        (self.names.iter().zip(self.phones.borrow().iter()))
            .map(|(name, (until, busy))| (name.clone(), until.is_some_and(|it| it > now), *busy))
            .collect()
    }

    /// Lets the last BYEs go, once the node has stopped giving orders.
    pub async fn finish(mut self) {
        self.stop.notify_one();
        _ = tokio::time::timeout(FAREWELL, self.phones.wait_for(|_| false)).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_file_from_windows_reads_like_any_other_and_an_empty_one_is_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let phone = ("desk".to_owned(), folder.path().join("password"));
        let read = |text: &str| std::fs::write(&phone.1, text).map(|()| account(&phone)).unwrap();
        assert_eq!(read("\u{feff}open sesame\r\n").unwrap().password, "open sesame");
        assert!(read("\u{feff}\r\n").unwrap_err().to_string().contains("is empty"));
        assert!(read("one\ntwo").is_err());
    }
}
