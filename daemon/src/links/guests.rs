//! Tells which Wi-Fi interfaces serve guests. A link that names no interface leaves those out.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use mayday_api::host::interfaces::Interface;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use wl_nl80211::{Nl80211Attr, Nl80211Handle, Nl80211InterfaceType};

/// The least time between two questions to the drivers.
const REST: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct GuestInterfaces {
    /// Where the guests' page listens.
    address: IpAddr,
    /// The indices of the interfaces that are access points.
    access_points: watch::Receiver<BTreeSet<u32>>,
    wanted: Arc<Notify>,
    /// Dropping these ends them.
    _tasks: JoinSet<()>,
}

impl GuestInterfaces {
    /// A driver may be slow, so a task asks it, and notifies `changed` of a new answer.
    pub fn watch(address: IpAddr, changed: Arc<Notify>) -> Self {
        let (publish, access_points) = watch::channel(BTreeSet::new());
        let (wanted, mut tasks) = (Arc::<Notify>::default(), JoinSet::new());
        if let Ok((connection, handle, _)) = wl_nl80211::new_connection() {
            let asking = Arc::clone(&wanted);
            tasks.spawn(connection);
            tasks.spawn(async move {
                loop {
                    let found = list_access_points(&handle).await;
                    if publish.send_replace(found.clone()) != found {
                        changed.notify_one();
                    }
                    tokio::time::sleep(REST).await;
                    asking.notified().await;
                }
            });
        }
        Self { address, access_points, wanted, _tasks: tasks }
    }

    /// Answers from what is known, and has the drivers asked again.
    pub fn includes(&self, interface: &Interface) -> bool {
        self.wanted.notify_one();
        interface.addresses.contains(&self.address)
            || self.access_points.borrow().contains(&interface.index)
    }
}

async fn list_access_points(handle: &Nl80211Handle) -> BTreeSet<u32> {
    let mut replies = handle.interface().get(Vec::new()).execute().await;
    let mut found = BTreeSet::new();
    while let Ok(Some(reply)) = replies.try_next().await {
        let attributes = &reply.payload.attributes;
        if attributes.contains(&Nl80211Attr::IfType(Nl80211InterfaceType::Ap)) {
            found.extend(attributes.iter().find_map(|attribute| match attribute {
                Nl80211Attr::IfIndex(index) => Some(*index),
                _ => None,
            }));
        }
    }
    found
}
