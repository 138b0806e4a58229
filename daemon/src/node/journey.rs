//! Keeps an emergency vehicle's route and progress in the store, so that a restart ends no warning.

use mayday_proto::geo::Point;
use mayday_proto::warning::{Journey, Progress};
use serde::{Deserialize, Serialize};

use super::mirror::{Mirror, Subject, Table};
use super::{DISK_LIMIT, Handle, Node, Part};
use crate::store::JOURNEY;

const SUBJECT: Subject = Subject {
    collection: JOURNEY,
    part: Part::Route,
    risk: "a restart would end this vehicle's route warnings",
};

/// The two are stored apart, because only the progress changes on the way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Document {
    /// Latitude, then longitude.
    Route(Vec<[f64; 2]>),
    Progress(Progress),
}

fn documents(Journey { route, progress }: Journey) -> Table<Document> {
    let mut table = Table::from([("progress".into(), Document::Progress(progress))]);
    if let Some(route) = route {
        let points = route.iter().map(|point| [point.lat(), point.lon()]);
        table.insert("route".into(), Document::Route(points.collect()));
    }
    table
}

impl Node {
    pub(super) fn open_journey(&mut self) {
        self.journey = Some(Mirror::open(self, SUBJECT, Self::restore_journey));
    }

    fn restore_journey(&mut self, table: &Table<Document>) {
        let Some(&Document::Progress(progress)) = table.get("progress") else { return };
        let route = match table.get("route") {
            Some(Document::Route(points)) => {
                Some(points.iter().flat_map(|&[lat, lon]| Point::from_degrees(lat, lon)).collect())
            }
            _ => None,
        };
        self.engine.restore_journey(self.clock.now(), Journey { route, progress });
        self.restore_switch(progress.switch_on);
    }

    pub(super) fn save_journey(&mut self) {
        if let Some(mirror) = &self.journey
            && let Some(journey) = self.engine.poll_journey(self.clock.now())
        {
            mirror.set(journey.map(documents).unwrap_or_default());
        }
    }
}

impl Handle {
    /// Waits until the disk has taken or refused the vehicle's latest journey.
    pub async fn journey_settled(&self) {
        if let Some(settled) = self.ask(|node| node.journey.as_ref().map(Mirror::settled)).await {
            _ = tokio::time::timeout(DISK_LIMIT, settled).await;
        }
    }
}
