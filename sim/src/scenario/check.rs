//! What is wrong only in the light of another key.

use super::{GatewayKind, Group, MAX_NODES, Model, Scenario, Streets};
use crate::map::{Xy, distance};
use crate::mobility::SHORTEST_LEG_S;

/// The tracks take about 1 GB at this.
const MAX_LEGS: f64 = 20e6;
/// As many as a talker's report can list.
const MAX_TEAM: usize = 256;
/// The sections that push-to-talk heeds.
const OF_TALK: [&str; 7] = ["about", "area", "radio", "nodes", "talk", "failures", "energy"];

fn require(holds: bool, problem: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem()) }
}

/// Read as metres, these would be given to the centimetre and lie within a step of each other.
fn are_degrees(places: &[Xy]) -> bool {
    let is_fine = |value: &f64| (value * 10.0 - (value * 10.0).round()).abs() > 1e-9;
    let is_near = |at: &Xy| at.iter().all(|it| it.abs() <= 180.0) && distance(*at, places[0]) < 2.0;
    places.iter().flatten().any(is_fine) && places.iter().all(is_near)
}

impl Scenario {
    pub(super) fn check(&self) -> Result<(), String> {
        match self.talk {
            Some(_) => self.check_talk()?,
            None => require(self.radio.model != Model::Sidelink, || {
                "the `radio.model` \"sidelink\" needs a [talk] section".into()
            })?,
        }
        if let Some(streets) = &self.streets {
            return self.check_streets(streets);
        }
        require(self.emergency.route.is_empty() && self.emergency.id.is_none(), || {
            "`emergency` needs a [streets] section".into()
        })?;
        let (people, nodes) = (self.people(), self.count_nodes());
        require(people > 0, || {
            "there are no nodes; add a section such as [nodes.phones] with count = 100".into()
        })?;
        require(nodes <= MAX_NODES as usize, || {
            format!("`nodes` adds up to {nodes}, and the limit is {MAX_NODES}")
        })?;
        for (name, group) in &self.nodes {
            self.check_group(name, group)?;
        }
        let legs: f64 = self.nodes.values().map(|group| self.count_legs(group)).sum();
        require(legs <= MAX_LEGS, || {
            format!(
                "the nodes would turn about {:.0} million times, and the limit is {} million; \
                 lower a `count` or `speed-m-s`, or raise `pause-s`",
                legs / 1e6,
                MAX_LEGS / 1e6
            )
        })?;
        let (gateways, incidents) = (&self.gateways, &self.incidents);
        self.check_places("gateways.at", &gateways.at)?;
        require(gateways.at.is_empty() || gateways.len() <= gateways.at.len(), || {
            format!("`gateways.count` is more than the {} in `gateways.at`", gateways.at.len())
        })?;
        require(self.failures.gateways.0 as usize <= gateways.len(), || {
            format!("`failures.gateways` is more than the {} that there are", gateways.len())
        })?;
        require(incidents.count.is_none() || incidents.percent.is_none(), || {
            "give `calls.count` or `calls.percent`, not both".into()
        })?;
        let times = &incidents.at_s;
        let fit = [incidents.from.len(), self.count_incidents()] == [times.len(); 2]
            && times.iter().all(|at| at.0 <= incidents.interval_s.0);
        require(times.is_empty() || fit, || {
            "`calls.at-s` needs one time for each of `calls.from`, within `calls.interval-s`".into()
        })?;
        let numbered = |key: &str, node: u32| {
            require((node as usize) < nodes, || {
                format!("`{key}` names node {node}, but the nodes are 0 to {}", nodes - 1)
            })
        };
        incidents.from.iter().try_for_each(|&node| numbered("calls.from", node))?;
        for &[a, b] in self.radio.hears.iter().flatten() {
            numbered("radio.hears", a.max(b))?;
            require(a != b, || format!("`radio.hears` pairs node {a} with itself"))?;
        }
        let callers = if incidents.from.is_empty() { people } else { incidents.from.len() };
        let (each, limit) = (self.count_incidents().div_ceil(callers), 128);
        require(each <= limit, || {
            format!("`calls.count` gives a node {each} calls, and the limit is {limit}")
        })?;
        require(self.radio.hears.is_none() || gateways.kind == GatewayKind::Node, || {
            "`radio.hears` leaves nodes no place, so `gateways.kind` must be \"node\"".into()
        })
    }

    fn check_talk(&self) -> Result<(), String> {
        let (incidents, gateways, people) = (&self.incidents, &self.gateways, self.people());
        let calling =
            incidents.count.is_some() || incidents.percent.is_some() || !incidents.from.is_empty();
        let uplinks =
            gateways.count.is_some() || !gateways.at.is_empty() || self.failures.gateways.0 > 0;
        require(self.streets.is_none() && !calling && !uplinks, || {
            "with [talk] there is only a team, and no `streets`, `calls` or `gateways`".into()
        })?;
        require(self.radio.is_quick(), || {
            "speech needs a quick link, so `radio.model` must be \"wifi\", \"wire\" or \"sidelink\""
                .into()
        })?;
        require((2..=MAX_TEAM).contains(&people), || {
            format!("`nodes` adds up to {people}, and a team that talks is 2 to {MAX_TEAM}")
        })
    }

    fn check_streets(&self, streets: &Streets) -> Result<(), String> {
        let (incidents, emergency) = (&self.incidents, &self.emergency);
        let calling =
            incidents.count.is_some() || incidents.percent.is_some() || !incidents.from.is_empty();
        require(self.nodes.is_empty() && !calling && self.radio.hears.is_none(), || {
            "with [streets] there are only cars, and no `nodes`, `calls` or `radio.hears`".into()
        })?;
        require(self.radio.is_quick(), || {
            "route warnings go only over Wi-Fi, so `radio.model` must be \"wifi\" or \"wire\""
                .into()
        })?;
        if let Some(fcd) = &self.fcd {
            return match &emergency.id {
                Some(id) => require(fcd.find(id).is_some(), || {
                    let id = mayday_text::printable(id);
                    format!("`emergency.id`: the trace has no vehicle \"{id}\" that drives 100 m")
                }),
                None => require(!fcd.longest().is_empty(), || "no vehicle drives 100 m".into()),
            };
        }
        require(emergency.id.is_none(), || "`emergency.id` needs `streets.fcd`".into())?;
        require(emergency.route.len() > 1, || "`emergency.route` needs two or more places".into())?;
        self.check_places("emergency.route", &emergency.route)?;
        let length_m: f64 = emergency.route.windows(2).map(|leg| distance(leg[0], leg[1])).sum();
        let drive_s = length_m / emergency.speed_m_s.0;
        require(drive_s <= 86_400.0, || "`emergency.route` takes more than a day to drive".into())?;
        let leg_s = (streets.block_m.0 / streets.speed_m_s.0[1]).min(streets.pause_s.0[1]);
        require(f64::from(streets.cars.0) * drive_s / leg_s <= MAX_LEGS, || {
            "the cars would turn too often; lower `streets.cars`, or shorten the route".into()
        })
    }

    /// About how many straight legs the group's nodes travel in all.
    fn count_legs(&self, group: &Group) -> f64 {
        let round = group.stops.iter().zip(group.stops.iter().cycle().skip(1));
        let side_m = self.area.width_m.0.max(self.area.height_m.0);
        let leg_m = match group.stops.len() {
            0 => group.radius_m.map_or(side_m, |radius| side_m.min(radius.0)) / 3.0,
            stops => round.map(|(a, b)| distance(*a, *b)).sum::<f64>() / stops as f64,
        };
        let leg_s = (leg_m / group.speed_m_s.0).max(SHORTEST_LEG_S) + group.pause_s.0;
        let run_s = match &self.talk {
            Some(talk) => f64::from(talk.turns.0) * (talk.speak_s.0[1] + talk.gap_s.0[1]),
            None => self.incidents.interval_s.0 + self.incidents.after_s.0,
        };
        if group.speed_m_s.0 == 0.0 { 0.0 } else { group.len() as f64 * run_s / leg_s }
    }

    /// Refuses to change a key that would change nothing, as a sweep over it would mislead.
    pub(super) fn check_heeded(&self, key: &str) -> Result<(), String> {
        let (model, masts) = (self.radio.model, self.gateways.kind == GatewayKind::Mast);
        let (cars, section) = (self.streets.is_some(), key.split('.').next().unwrap_or_default());
        let (heeded, by) = match key {
            "streets.fcd" | "emergency.id" if cars => return Ok(()),
            _ if ["streets", "emergency"].contains(&section) || cars && section == "area" => {
                (cars && self.fcd.is_none(), "a grid of [streets], with no `fcd`")
            }
            _ if section == "vehicle" => (cars, "a scenario with [streets]"),
            _ if cars && !["radio", "energy", "about"].contains(&section) => (false, "calls"),
            _ if self.talk.is_some() && !OF_TALK.contains(&section) => (false, "calls"),
            "radio.slot-ms" | "radio.signalling-slots" | "radio.resource-sets" => {
                (model == Model::Sidelink, "the radio model \"sidelink\"")
            }
            "radio.call-s" => (model == Model::Paper, "the radio model \"paper\""),
            "radio.fragment-ms" => (model == Model::Ble, "the radio model \"ble\""),
            "radio.spreading-factor" | "radio.bandwidth-khz" | "radio.duty-percent" => {
                (model == Model::Lora, "the radio model \"lora\"")
            }
            "meshtastic-style.slot-frames" => {
                (model != Model::Lora, "radio models other than \"lora\"")
            }
            "radio.rate-kbit" => (
                matches!(model, Model::Wifi | Model::Wire),
                "the radio models \"wifi\" and \"wire\"",
            ),
            "radio.fading-db" | "radio.path-loss-exponent" => (
                self.radio.is_physical(),
                "the radio models \"wifi\", \"ble\", \"lora\" and \"sidelink\"",
            ),
            "gateways.range-m" => (masts, "gateways of the kind \"mast\""),
            "gateways.placement" => (self.gateways.at.is_empty(), "gateways with no `at`"),
            _ => return Ok(()),
        };
        require(heeded, || format!("it would change nothing, since it is only for {by}"))
    }

    fn check_group(&self, name: &str, group: &Group) -> Result<(), String> {
        let plain = name.chars().all(|c| c.is_alphanumeric() || "-_ ".contains(c));
        let name = mayday_text::printable(&name.chars().take(50).collect::<String>());
        require(plain && (1..=32).contains(&name.len()), || {
            format!("`nodes.{name}`: a group's name is 1 to 32 letters, digits, spaces and dashes")
        })?;
        let key = |key: &str| format!("nodes.{name}.{key}");
        self.check_places(&key("at"), &group.at)?;
        self.check_places(&key("stops"), &group.stops)?;
        self.check_places(&key("centre"), group.centre.as_slice())?;
        require(group.count.is_some() || !group.at.is_empty(), || {
            format!("give `{}` or `{}`", key("count"), key("at"))
        })?;
        require(group.at.is_empty() || group.len() <= group.at.len(), || {
            format!("`{}` is more than the {} in `{}`", key("count"), group.at.len(), key("at"))
        })?;
        require(group.centre.is_some() == group.radius_m.is_some(), || {
            format!("`{}` and `{}` go together", key("centre"), key("radius-m"))
        })?;
        require(group.stops.len() != 1, || format!("`{}` needs two or more places", key("stops")))
    }

    fn check_places(&self, key: &str, places: &[Xy]) -> Result<(), String> {
        require(!are_degrees(places), || {
            let [x, y] = places[0];
            format!(
                "`{key}` has [{x}, {y}], which looks like a latitude and a longitude; give metres \
                 east and north of the area's south-west corner, to at most one decimal"
            )
        })?;
        let (width, height) = (self.area.width_m.0, self.area.height_m.0);
        places.iter().try_for_each(|&[x, y]| {
            require((0.0..=width).contains(&x) && (0.0..=height).contains(&y), || {
                format!("`{key}` has [{x}, {y}], outside the area of {width} by {height} m")
            })
        })
    }
}
