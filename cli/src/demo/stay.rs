//! `demo --stay`: the two pages on which a newcomer plays the caller and the dispatcher.

use anyhow::Context;
use mayday_api::control::Request;
use mayday_api::operator::{Added, OperatorRequest};
use mayday_api::status::Status;

use crate::client::Node;

#[derive(Debug)]
pub struct Pages {
    pub guest: String,
    /// It holds a token, in the part of an address that a browser sends to no server.
    pub desk: String,
}

impl Pages {
    pub fn open(hotspot: &Node, dispatch: &Node) -> anyhow::Result<Self> {
        let status = hotspot.ask::<Status>(&Request::Status {})?.value;
        let guest = status.guest_listen.context("the guest page did not come up")?;
        let add = Request::Operator(OperatorRequest::Add { name: "Demo operator".into() });
        let Added { urls, token, .. } = dispatch.ask(&add)?.value;
        let desk = urls.first().context("the desk did not come up")?.trim_end_matches('/');
        Ok(Self { guest: format!("http://{guest}/"), desk: format!("{desk}/#token={token}") })
    }

    pub fn steps(&self, hotspot: &str) -> String {
        let Self { guest, desk } = self;
        format!(
            "\nNow play both parts, in a browser on this computer.\n\n\
             1. Open the page that a phone gets on {hotspot}'s Wi-Fi, and call for help:\n   \
             {guest}\n\
             2. Open dispatch's desk in another window. Choose your call, type a reply, and press \
             Acknowledge:\n   {desk}\n\
             3. Go back to the first page, and read the reply.\n\n\
             Press Ctrl-C to stop the nodes and remove their files."
        )
    }
}
