//! The paper's two labelled transition systems (its section V), and our extensions to them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A call as the platform sees it: the paper's Figure 3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CallState)]
pub enum State {
    Idle,
    WaitForApp,
    AnalyzeInformation,
    Routing,
    Alerting,
    Active,
}

/// The paper's t1 to t16, in order, and then ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CallTransition)]
pub enum Action {
    Setup,
    SetupDP,
    EndCallReq,
    ContinueReq,
    RouteReq,
    AnalyzeInfo,
    BusyDP,
    UnreachableDP,
    Busy,
    Unreachable,
    TerminationSeized,
    NoAnswerDP,
    NoAnswer,
    Answer,
    Disconnect,
    LocationChangeDP,
    /// A routing request for a call that is not waiting.
    Redirect,
    /// An end-call request for such a call.
    Terminate,
    /// A party leaves a call that is not active.
    Abandon,
}

impl State {
    /// `None` where the model has no such transition.
    pub fn after(self, action: Action) -> Option<Self> {
        use {Action as A, State as S};
        Some(match (self, action) {
            (S::Idle, A::Setup) | (S::WaitForApp, A::ContinueReq) => S::AnalyzeInformation,
            (S::Idle, A::SetupDP)
            | (S::Routing, A::BusyDP | A::UnreachableDP)
            | (S::Alerting, A::NoAnswerDP)
            | (S::Active, A::LocationChangeDP) => S::WaitForApp,
            (S::AnalyzeInformation, A::AnalyzeInfo) | (S::WaitForApp, A::RouteReq) => S::Routing,
            (S::Routing, A::TerminationSeized) => S::Alerting,
            (S::Alerting, A::Answer) => S::Active,
            (S::WaitForApp, A::EndCallReq)
            | (S::Routing, A::Busy | A::Unreachable)
            | (S::Alerting, A::NoAnswer)
            | (S::Active, A::Disconnect) => S::Idle,

            (S::Routing | S::Alerting | S::Active, A::Redirect) => S::Routing,
            (S::Routing | S::Alerting | S::Active, A::Terminate)
            | (S::WaitForApp | S::Routing | S::Alerting, A::Abandon) => S::Idle,
            _ => return None,
        })
    }
}

/// A call as an application sees it: the paper's Figure 4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AppState {
    #[default]
    Null,
    CallHandling,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AppAction {
    /// The paper's t1 and t5 to t8.
    Notified,
    /// Its t2 to t4: the result of an instruction.
    Instructed,
    /// Ours: the wait ended with no instruction.
    Withdrawn,
}

impl AppState {
    /// The paper also lets a change of location lead back to Null, which its platform has no
    /// transition for and its proof does not use.
    pub fn after(self, action: AppAction) -> Option<Self> {
        match (self, action) {
            (Self::Null, AppAction::Notified) => Some(Self::CallHandling),
            (Self::CallHandling, AppAction::Withdrawn) | (_, AppAction::Instructed) => {
                Some(Self::Null)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Action::*;
    use super::*;

    #[test]
    fn the_transitions_are_the_papers_sixteen_and_our_nine_and_no_others() {
        let states = [
            State::Idle,
            State::WaitForApp,
            State::AnalyzeInformation,
            State::Routing,
            State::Alerting,
            State::Active,
        ];
        let actions = [
            Setup,
            SetupDP,
            EndCallReq,
            ContinueReq,
            RouteReq,
            AnalyzeInfo,
            BusyDP,
            UnreachableDP,
            Busy,
            Unreachable,
            TerminationSeized,
            NoAnswerDP,
            NoAnswer,
            Answer,
            Disconnect,
            LocationChangeDP,
            Redirect,
            Terminate,
            Abandon,
        ];
        // State, action and state, by the paper's numbers.
        let papers = [
            (1, 1, 3),
            (1, 2, 2),
            (2, 3, 1),
            (2, 4, 3),
            (3, 6, 4),
            (2, 5, 4),
            (4, 7, 2),
            (4, 8, 2),
            (4, 9, 1),
            (4, 10, 1),
            (4, 11, 5),
            (5, 12, 2),
            (5, 13, 1),
            (5, 14, 6),
            (6, 15, 1),
            (6, 16, 2),
        ];
        let ours = [
            (4, 17, 4),
            (5, 17, 4),
            (6, 17, 4),
            (4, 18, 1),
            (5, 18, 1),
            (6, 18, 1),
            (2, 19, 1),
            (4, 19, 1),
            (5, 19, 1),
        ];
        for (from, state) in (1..).zip(states) {
            for (by, action) in (1..).zip(actions) {
                let listed = papers.iter().chain(&ours).find(|it| (it.0, it.1) == (from, by));
                assert_eq!(
                    state.after(action),
                    listed.map(|it| states[it.2 - 1]),
                    "{state:?} {action:?}"
                );
            }
        }
    }
}
