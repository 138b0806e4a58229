//! One run: a scenario, a policy and a seed.

use std::io::Write;
use std::ops::ControlFlow;

use crate::baselines::{Baseline, Rule, Siren};
use crate::scenario::Model;
use crate::station::product;
use crate::trace::Trace;
use crate::world::World;
use crate::{Contender, Run, RunError, Scenario};

#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    pub scenario: &'a Scenario,
    pub policy: Contender,
    pub seed: u64,
}

impl Job<'_> {
    /// The calls of `progress` in one run.
    pub const STEPS: u64 = 100;

    /// The same job always gives the same run, and writes the same event log to `log`.
    pub fn run(self, log: Option<&mut dyn Write>, progress: &dyn Fn()) -> Result<Run, RunError> {
        let run = self.run_while(log, &mut || {
            progress();
            ControlFlow::Continue(())
        });
        Ok(run?.expect("nothing stops it"))
    }

    /// Gives `None` if `step` has stopped the run.
    pub(crate) fn run_while(
        self,
        log: Option<&mut dyn Write>,
        step: &mut dyn FnMut() -> ControlFlow<()>,
    ) -> Result<Option<Run>, RunError> {
        let (scenario, trace) = (self.scenario, Trace::new(log, self));
        scenario.allows(self.policy)?;
        let rule = match self.policy {
            Contender::Product(_) | Contender::Hero | Contender::NoRelays => {
                return World::new(self, trace, product)?.run(step);
            }
            Contender::Flooding if scenario.streets.is_some() => {
                return World::new(self, trace, Siren::new)?.run(step);
            }
            Contender::Flooding => Rule::Flooding(scenario.flooding.clone()),
            Contender::FinderStyle => Rule::Finder(scenario.finder_style.clone()),
            Contender::MeshtasticStyle if scenario.radio.model == Model::Lora => {
                Rule::meshtastic_on_lora(&scenario.meshtastic_style, &scenario.radio)
            }
            Contender::MeshtasticStyle => Rule::Meshtastic(scenario.meshtastic_style.clone(), None),
        };
        World::new(self, trace, |kit| Baseline::new(rule.clone(), kit))?.run(step)
    }
}
