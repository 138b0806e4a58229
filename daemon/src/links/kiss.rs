//! KISS modems, on a serial port or over TCP. A [`Session`] decides what is said to each.

use std::convert::Infallible;
use std::sync::Arc;

use anyhow::Context;
use mayday_api::config::{self, Config, Port};
use mayday_proto::link::Lora;
use mayday_proto::link::kiss::{Event, Modem, Session};
use mayday_proto::time::Moment;
use tokio::time::{Instant, sleep};

use super::ToNode;
use super::port::Connector;
use super::radio::{Datagrams, Radio, RadioLinks};

pub(super) fn links(config: &Config, to_node: &ToNode) -> RadioLinks {
    let mut links = RadioLinks::new(to_node);
    for config in &config.links.kiss {
        let name = config.link_name().into();
        if let Some(modem) = config.modem {
            let (radio, to_send) = links.add(name, modem.profile(), "waiting for the modem".into());
            links.spawn(run(radio, config.port.clone(), modem, to_send));
        } else {
            // With no region the link never comes up, so any profile will do.
            links.add(name, Lora::LONG_FAST.profile(255, 0), config::no_region());
        }
    }
    links
}

async fn run(radio: Arc<Radio>, port: Port, modem: Modem, mut to_send: Datagrams) {
    let mut connector = Connector::new(port);
    loop {
        let Err(error) = serve(&radio, &mut connector, modem, &mut to_send).await;
        radio.fail(&error, &mut to_send);
    }
}

async fn serve(
    radio: &Radio,
    connector: &mut Connector,
    modem: Modem,
    to_send: &mut Datagrams,
) -> anyhow::Result<Infallible> {
    let mut stream = connector.open().await?;
    let opened = Instant::now();
    let now = || Moment::ZERO + opened.elapsed();
    let mut session = Session::new(modem);
    loop {
        while let Some(event) = session.poll(now()) {
            match event {
                Event::Write(bytes) => stream.write(&bytes).await?,
                Event::Up => radio.report(None),
                Event::Down(fault) => radio.report(Some(fault.to_string())),
                Event::Free => radio.finish_sending(),
                Event::Heard(packet, signal) => radio.hear(packet, signal).await,
            }
        }
        tokio::select! {
            // An answer that is waiting must not count as late.
            biased;
            packets = to_send.recv() => session.send(packets.context("the node is stopping")?),
            bytes = stream.read() => session.read(now(), bytes?),
            () = sleep(session.poll_timeout().since(now())) => {}
        }
    }
}
