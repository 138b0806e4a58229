//! The requests about the team.

use std::time::Duration;

use mayday_api::control::{AssignmentAnswer, TeamRequest};
use mayday_proto::team::{Kind, Pong, TeamError};
use tokio::time::sleep;

use super::session::{Session, Stop, bad_request, refuse, refused};
use crate::node::Handle;

const LOOK_AGAIN: Duration = Duration::from_millis(10);
/// The longest promise of a check-in.
const MAX_NEXT_S: u64 = 7 * 24 * 3600;

impl From<TeamError> for Stop {
    fn from(error: TeamError) -> Self {
        if error == TeamError::UnknownMessage { refuse("not_found", error) } else { refused(error) }
    }
}

/// Pings until dispatch answers.
async fn ping(node: &Handle) -> Result<Pong, Stop> {
    loop {
        let ping = node.team("", |team, now| team.ping(now)).await?;
        loop {
            sleep(LOOK_AGAIN).await;
            match node.team("", move |team, now| team.pong(now, ping)).await {
                Ok(pong) => return Ok(pong),
                Err(is_being_sent) if is_being_sent => {}
                Err(_) => break,
            }
        }
    }
}

impl Session {
    pub(super) async fn team(&mut self, request: TeamRequest) -> Result<(), Stop> {
        let node = &self.node.clone();
        let sent = match request {
            TeamRequest::Members {} => return self.reply(node.members().await?).await,
            TeamRequest::Add { name, key, role, operator } => {
                let added =
                    node.team(operator.as_str(), move |team, now| team.add(now, &name, key, role));
                added.await?;
                return self.reply(node.members().await?).await;
            }
            TeamRequest::Remove { name, operator } => {
                node.team(operator.as_str(), move |team, now| team.remove(now, &name)).await?;
                return self.reply(node.members().await?).await;
            }
            TeamRequest::Roster {} => {
                let roster = node.team("", |team, now| team.roster(now)).await?;
                return self.reply(roster).await;
            }
            TeamRequest::Messages {} => {
                return self.reply(node.team("", |team, now| team.messages(now)).await).await;
            }
            TeamRequest::Log {} => {
                return self.reply_with_all(node.log(usize::MAX).await).await;
            }
            TeamRequest::Tracks {} => {
                return self.reply(node.team("", |team, now| team.tracks(now)).await).await;
            }
            TeamRequest::Read { messages } => {
                node.team("", move |team, now| team.mark_read(now, &messages)).await;
                return self.reply(true).await;
            }
            TeamRequest::Ping {} => {
                let _permit = self.start_stream()?;
                let pong = self.unless_gone(ping(node)).await??;
                return self.reply(pong).await;
            }
            TeamRequest::Show { id } => node.team_message(id).await,
            TeamRequest::Join {} => {
                node.send_to_team("", |team, now| team.say(now, Kind::Join, "")).await
            }
            TeamRequest::CheckIn { next_s: Some(seconds), .. }
                if !(1..=MAX_NEXT_S).contains(&seconds) =>
            {
                return Err(bad_request(
                    "the next check-in must be within one second to seven days",
                ));
            }
            TeamRequest::CheckIn { text, next_s } => {
                let next = next_s.map(Duration::from_secs);
                node.send_to_team("", move |team, now| team.check_in(now, &text, next)).await
            }
            TeamRequest::CheckOut {} => {
                node.send_to_team("", |team, now| team.say(now, Kind::CheckOut, "")).await
            }
            TeamRequest::Send { to, text, operator } => {
                node.send_to_team(operator.as_str(), move |team, now| team.send(now, &to, &text))
                    .await
            }
            TeamRequest::Assign { id, name, operator } => {
                let id = node.find(id).await?;
                node.recall(id).await;
                node.send_to_team(operator.as_str(), move |team, now| team.assign(now, id, &name))
                    .await
            }
            TeamRequest::Answer { answer, text } => {
                let kind = match answer {
                    AssignmentAnswer::OnMyWay => Kind::OnMyWay,
                    AssignmentAnswer::OnScene => Kind::OnScene,
                    AssignmentAnswer::Unable => Kind::Unable,
                };
                node.send_to_team("", move |team, now| team.say(now, kind, &text)).await
            }
        };
        self.reply(sent?).await
    }
}
