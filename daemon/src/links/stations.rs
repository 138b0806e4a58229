//! How loudly each Wi-Fi neighbour is heard, from nl80211's station table.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use mayday_proto::readings::Dbm;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};
use wl_nl80211::{Nl80211Attr, Nl80211Handle, Nl80211StationInfo};

/// How long one reading of the table serves.
const FRESH: Duration = Duration::from_secs(1);
/// A frame waits no longer than this for its sender's signal.
const DUMP_LIMIT: Duration = Duration::from_millis(50);
const MAX_STATIONS: usize = 1024;

type Signals = BTreeMap<[u8; 6], Dbm>;

/// Reads the table only when asked, so an idle node leaves the driver alone.
#[derive(Clone, Debug)]
pub struct Stations(Arc<Table>);

#[derive(Debug)]
struct Table {
    index: u32,
    handle: Nl80211Handle,
    connection: tokio::task::AbortHandle,
    last: Mutex<Option<(Instant, Arc<Signals>)>>,
}

impl Drop for Table {
    fn drop(&mut self) {
        self.connection.abort();
    }
}

impl Stations {
    pub fn open(index: u32) -> Option<Self> {
        let (connection, handle, _) = wl_nl80211::new_connection().ok()?;
        let connection = tokio::spawn(connection).abort_handle();
        Some(Self(Arc::new(Table { index, handle, connection, last: Mutex::new(None) })))
    }

    pub async fn signal(&self, station: [u8; 6]) -> Option<Dbm> {
        self.all().await.get(&station).copied()
    }

    pub async fn all(&self) -> Arc<Signals> {
        let mut last = self.0.last.lock().await;
        if let Some((_, signals)) = last.as_ref().filter(|(at, _)| at.elapsed() < FRESH) {
            return Arc::clone(signals);
        }
        let signals = Arc::new(timeout(DUMP_LIMIT, self.dump()).await.unwrap_or_default());
        *last = Some((Instant::now(), Arc::clone(&signals)));
        signals
    }

    async fn dump(&self) -> Signals {
        let mut replies = self.0.handle.station().dump(self.0.index).execute().await;
        let mut signals = Signals::new();
        while let Ok(Some(reply)) = replies.try_next().await {
            let station = station(&reply.payload.attributes);
            signals.extend(station.filter(|_| signals.len() < MAX_STATIONS));
        }
        signals
    }
}

fn station(attributes: &[Nl80211Attr]) -> Option<([u8; 6], Dbm)> {
    let (mut address, mut signal) = (None, None);
    for attribute in attributes {
        match attribute {
            Nl80211Attr::Mac(mac) => address = Some(*mac),
            Nl80211Attr::StationInfo(infos) => {
                signal = infos.iter().find_map(|info| match info {
                    // A driver that has not measured a station says 0.
                    Nl80211StationInfo::Signal(dbm) if *dbm < 0 => Some(Dbm((*dbm).into())),
                    _ => None,
                });
            }
            _ => {}
        }
    }
    address.zip(signal)
}
