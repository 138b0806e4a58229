//! The guest page's HTML. It is one response, and everything but photos works with no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use mayday_proto::incident::IncidentView;
use mayday_proto::incident::hotspot::{GuestView, Ticket};

use super::conversation;
use super::refusal::Refusal;
use super::text::Text;
use super::visit::{Visit, has_spoken};

pub const STYLE: &str = include_str!("../../web/guest/page.css");
pub const SCRIPT: &str = include_str!("../../web/guest/page.js");

/// The forms that can be refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Call,
    Cancel,
    Safe,
    Code,
}

struct Page<'a> {
    visit: &'a Visit,
    /// The one that the forms carry.
    ticket: Ticket,
    /// The form whose boxes are filled in again from the request.
    kept: Form,
}

pub fn render(visit: &Visit, view: &GuestView, refused: Option<(Form, Refusal)>) -> Markup {
    // Whoever shared a link to this page must not get to read a call that is made from it.
    let ticket = if view.call.is_some() { visit.ticket } else { visit.own_ticket };
    let page = Page { visit, ticket, kept: refused.map_or(Form::Call, |(form, _)| form) };
    let language = &*visit.language;
    let title = if view.call.is_some() { Text::YourCall } else { Text::Title };
    html! {
        (DOCTYPE)
        html lang=(language.tag) dir=(language.direction()) {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                // An iPhone would offer to ring the code.
                meta name="format-detection" content="telephone=no";
                title { (language.plain(title)) }
                link rel="icon" href="data:,";
                style { (PreEscaped(STYLE)) }
            }
            body {
                (page.language_switch())
                main {
                    h1 { (page.say(title)) }
                    @if let Some((_, refusal)) = refused {
                        p.card.alert role="alert" data-refusal=(refusal.name) {
                            (page.say(refusal.cause))
                        }
                    }
                    @if has_spoken(view) { (page.news(view)) }
                    @if let Some(call) = &view.call {
                        (page.say_more(call))
                        @if call.guest.as_ref().is_none_or(|it| !it.repeat) { (page.photo()) }
                    } @else { (page.first_call(view)) }
                    @if let Some(code) = &view.code { (page.code(&code.to_string())) }
                    @if view.call.is_some() { (page.cancel()) }
                    (page.safe())
                    (page.have_code())
                    @if has_spoken(view) { (page.next_person(view)) }
                }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    }
}

impl Page<'_> {
    fn say(&self, text: Text) -> Markup {
        self.visit.language.say(text)
    }

    /// What was typed into a form that has just been refused, or before a check for an answer.
    fn kept(&self, form: Form, field: &str) -> &str {
        if self.kept == form { self.visit.form.get(field) } else { "" }
    }

    /// The ticket comes first, so that it survives if an overlong form is cut. The browser must not
    /// fill the boxes in again, since the next person on this phone may press Back.
    fn form(&self, path: &str, fields: Markup) -> Markup {
        html! {
            form method="post" action=(self.visit.link(path, &[])) autocomplete="off" {
                input type="hidden" name="ticket" value=(self.ticket);
                (fields)
            }
        }
    }

    fn input(&self, form: Form, id: &str, name: &str, label: Markup) -> Markup {
        html! {
            label for=(id) { (label) }
            input #(id) name=(name) dir="auto" value=(self.kept(form, name));
        }
    }

    fn textarea(&self, form: Form, id: &str, label: Text) -> Markup {
        html! {
            label for=(id) { (self.say(label)) }
            textarea #(id) name="text" rows="2" dir="auto" { (self.kept(form, "text")) }
        }
    }

    fn language_switch(&self) -> Markup {
        let Visit { languages, language: current, .. } = self.visit;
        html! {
            nav aria-label=(current.plain(Text::Language)) {
                @for language in languages.all() {
                    a href=(self.visit.link("/", &[("lang", &language.tag)])) lang=(language.tag)
                        aria-current=[(language.tag == current.tag).then_some("true")] {
                        (language.name())
                    }
                }
            }
        }
    }

    fn who_runs_it(&self) -> Markup {
        let run_by = self.visit.language.fill(Text::RunBy, &self.visit.hotspot.run_by);
        html! { p #run-by { (run_by) " " b { (self.say(Text::NotPublic)) } } }
    }

    fn details(&self) -> Markup {
        let place =
            html! { (self.say(Text::WhereAreYou)) " " small { (self.say(Text::WhereHint)) } };
        html! {
            (self.input(Form::Call, "where", "where", place))
            (self.input(Form::Call, "people", "people", self.say(Text::HowMany)))
            (self.input(Form::Call, "name", "name", self.say(Text::YourName)))
        }
    }

    /// It comes last, because the Enter key presses a form's first button.
    fn check(&self) -> Markup {
        html! { button #check formaction=(self.visit.link("/", &[])) { (self.say(Text::Check)) } }
    }

    fn first_call(&self, view: &GuestView) -> Markup {
        let fields = html! {
            button #call.urgent { (self.say(Text::Call)) }
            (self.who_runs_it())
            h2.rule { (self.say(Text::Optional)) }
            p.hint { (self.say(Text::OpenNetwork)) }
            (self.textarea(Form::Call, "text", Text::WhatHappened))
            (self.details())
            button #call-with-details.urgent { (self.say(Text::CallWithDetails)) }
            @if has_spoken(view) { (self.check()) }
        };
        self.form("/call", fields)
    }

    fn news(&self, view: &GuestView) -> Markup {
        let ticket = self.visit.ticket.to_string();
        let link = |path| self.visit.link(path, &[("ticket", &ticket)]);
        html! {
            #links hidden data-live=(link("/live")) data-shown=(link("/shown"))
                data-photo=(link("/photo")) data-guest=(ticket[..8]) {}
            p #unreachable.card.alert role="alert" hidden { (self.say(Text::Unreachable)) }
            (conversation::live(self.visit, view))
        }
    }

    fn say_more(&self, call: &IncidentView) -> Markup {
        let is_open = conversation::doubtful_distance(self.visit, call).is_some()
            || ["where", "people", "name"].iter().any(|it| !self.kept(Form::Call, it).is_empty());
        let fields = html! {
            (self.textarea(Form::Call, "text", Text::SayMore))
            details.within open[is_open] {
                summary { (self.say(Text::MoreDetails)) }
                (self.details())
            }
            button #send.main {
                span.while-open { (self.say(Text::Send)) }
                span.once-ended { (self.say(Text::CallAgain)) }
            }
            (self.check())
            p.hint { (self.say(Text::OpenNetwork)) }
            (self.who_runs_it())
        };
        self.form("/call", fields)
    }

    /// The script shows it, if the browser can shrink a picture.
    fn photo(&self) -> Markup {
        let Visit { language, address, .. } = self.visit;
        html! {
            #photos.while-open hidden {
                input #photo type="file" accept="image/*";
                label.button for="photo" { (self.say(Text::AddPhoto)) }
                p #photo-news role="status" data-busy=(language.plain(Text::PhotoBusy))
                    data-failed=(language.plain(Text::PhotoFailed)) {}
                p.hint { (language.fill(Text::PhotoHint, address)) }
            }
        }
    }

    fn code(&self, code: &str) -> Markup {
        html! {
            h2.rule { (self.say(Text::YourCode)) }
            p #your-code data-code=(code) { bdi dir="ltr" { (code) } }
            p.hint { (self.visit.language.fill(Text::CodeHint, &self.visit.address)) }
        }
    }

    fn cancel(&self) -> Markup {
        html! {
            details.while-open {
                summary { (self.say(Text::NoLonger)) }
                (self.form("/cancel", html! { button { (self.say(Text::Cancel)) } }))
            }
        }
    }

    fn safe(&self) -> Markup {
        let fields = html! {
            p.hint { (self.say(Text::SafeHint)) }
            (self.input(Form::Safe, "safe-name", "name", self.say(Text::YourName)))
            (self.textarea(Form::Safe, "safe-text", Text::SafeWords))
            button #send-safe { (self.say(Text::Send)) }
        };
        html! {
            details open[self.kept == Form::Safe] {
                summary { (self.say(Text::Safe)) }
                (self.form("/safe", fields))
            }
        }
    }

    fn have_code(&self) -> Markup {
        let fields = html! {
            label for="code" { (self.say(Text::YourCode)) }
            input #code name="code" dir="ltr" inputmode="numeric"
                value=(self.kept(Form::Code, "code"));
            button { (self.say(Text::Open)) }
        };
        html! {
            details open[self.kept == Form::Code] {
                summary { (self.say(Text::HaveCode)) }
                (self.form("/code", fields))
            }
        }
    }

    fn next_person(&self, view: &GuestView) -> Markup {
        html! {
            details {
                summary { (self.say(Text::NextPerson)) }
                @if view.code.is_some() { p.hint { (self.say(Text::NextPersonHint)) } }
                (self.form("/new", html! { button { (self.say(Text::StartAfresh)) } }))
            }
        }
    }
}
