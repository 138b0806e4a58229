//! Every string of the page. Its English is its `msgid` in the translations.

macro_rules! texts {
    ($($name:ident = $english:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Text {
            $($name,)*
        }

        impl Text {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn english(self) -> &'static str {
                match self {
                    $(Self::$name => $english,)*
                }
            }
        }
    };
}

texts! {
    LanguageName = "English",
    Language = "Language",
    Title = "Emergency help",
    Call = "Call for help",
    RunBy = "Run by {name}.",
    NotPublic = "This page does not reach the public emergency number.",
    OpenNetwork = "This Wi-Fi is open. People nearby could read what you type.",
    Optional = "Tell us more if you can. Every box is optional.",
    WhatHappened = "What happened?",
    WhereAreYou = "Where are you?",
    WhereHint = "A room, an address, coordinates or a map link",
    HowMany = "How many people?",
    YourName = "Your name",
    CallWithDetails = "Call for help with these details",
    YourCall = "Your call for help",
    Unsaved = "NOT saved",
    Saved = "Saved here",
    Received = "Received by dispatch’s computer",
    Read = "Read by a person",
    Closed = "Dispatch closed this call",
    Cancelled = "You cancelled this call",
    Reopened = "Dispatch opened this call again",
    Called = "You called for help",
    GaveName = "You gave a name",
    MayBeLost = "It will be lost if this hotspot loses power.",
    NotConfirmed = "Dispatch has not yet confirmed receiving the last thing that you sent.",
    KeepsTrying = "This hotspot keeps trying.",
    GaveUp = "This hotspot has stopped trying. Send a new message, and look for other help too.",
    NotRead = "No person has yet confirmed reading the last thing that you sent.",
    StayNear = "If it is safe, stay on this Wi-Fi to get answers.",
    CallAgainHint = "If you still need help, call again below.",
    PlaceTyped = "Your call gives the position that you typed: {place}",
    PlaceHotspot = "Your call gives the position of this hotspot, not of your phone.",
    PlaceNone = "Your call has no map position. Say where you are, if you have not yet.",
    PlaceFar = "Is that place right? It is {distance} from this hotspot. If it is wrong, answer \
        “Where are you?” again below.",
    NameGiven = "Your call gives this name: {name}",
    You = "You",
    Dispatch = "Dispatch",
    Where = "Where:",
    People = "People:",
    Earlier = "Show earlier messages",
    Check = "Check for an answer",
    Unreachable = "This hotspot cannot be reached, so this page may be out of date. Check that \
        you are on its Wi-Fi.",
    SayMore = "Write to dispatch",
    MoreDetails = "Add a place, people or a name",
    Send = "Send",
    CallAgain = "Call for help again",
    AddPhoto = "Send a photo",
    PhotoHint = "If nothing opens, go to {address} in your browser and type your code.",
    Photo = "Photo",
    PhotoWaiting = "Not yet received by dispatch",
    PhotoBusy = "Sending the photo…",
    PhotoFailed = "The photo was not sent. Try again, or describe it in words.",
    PhotoFull = "No more photos can be sent now. Describe it in words.",
    YourCode = "Your code",
    CodeHint = "Write it down and keep it private. If this page closes, open {address} on \
        this Wi-Fi and type the code.",
    NoLonger = "I no longer need help",
    Cancel = "Cancel my call for help",
    Safe = "I am safe",
    SafeHint = "This is for dispatch’s list of people who are safe. It does not call for \
        help, or cancel a call.",
    SafeWords = "A few words (optional)",
    HaveCode = "I have a code",
    Open = "Open my messages",
    NextPerson = "Someone else needs this phone",
    NextPersonHint = "Nothing is cancelled. Write down your code first: you need it to see your \
        messages again.",
    StartAfresh = "Start again for another person",
    Shortened = "Your text is too long, so your call has only its beginning. Make it shorter \
        and send it again.",
    TooLong = "Not sent: the text is too long. Make it shorter and send it again.",
    NoName = "Not sent: type your name first.",
    TooMany = "Not sent: there have been too many tries. Wait a minute and try again.",
    Full = "Not sent: this hotspot has no room for it now. Try again soon, and look for \
        other help too.",
    NoCall = "Not sent: you have no open call for help here.",
    WrongCode = "This hotspot does not know that code. Check it, or call for help again.",
    TryAgain = "Not sent. Please try again.",
}

impl Text {
    /// Its one placeholder, such as `{name}`, if it has one.
    pub fn placeholder(self) -> Option<&'static str> {
        let english = self.english();
        Some(&english[english.find('{')?..=english.find('}')?])
    }
}
