//! The page's languages, and the choice between them.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use maud::{Markup, html};

use super::po;
use super::text::Text;

/// English is first, because it is the fallback.
const BUILT_IN: [(&str, &str); 7] = [
    ("en", include_str!("../../web/guest/translations/en.po")),
    ("es", include_str!("../../web/guest/translations/es.po")),
    ("fr", include_str!("../../web/guest/translations/fr.po")),
    ("pt", include_str!("../../web/guest/translations/pt.po")),
    ("ar", include_str!("../../web/guest/translations/ar.po")),
    ("hi", include_str!("../../web/guest/translations/hi.po")),
    ("zh", include_str!("../../web/guest/translations/zh.po")),
];
const MAX_FILES: usize = 64;
const MAX_FILE: usize = 256 * 1024;
/// A call has room for a tag of this many bytes.
const MAX_TAG: usize = 12;
/// Of the languages that a phone lists, only this many are looked at.
const MAX_WISHES: usize = 32;
const RIGHT_TO_LEFT_LANGUAGES: [&str; 17] = [
    "apc", "ar", "ary", "arz", "bal", "ckb", "dv", "fa", "he", "ks", "prs", "ps", "sd", "syr",
    "ug", "ur", "yi",
];
const RIGHT_TO_LEFT_SCRIPTS: [&str; 7] = ["adlm", "arab", "hebr", "nkoo", "rohg", "syrc", "thaa"];

#[derive(Clone, Debug)]
pub struct Language {
    pub tag: String,
    strings: HashMap<Text, String>,
}

impl Language {
    /// Its name for itself.
    pub fn name(&self) -> &str {
        match self.strings.get(&Text::LanguageName) {
            Some(name) => name,
            None if self.tag == "en" => Text::LanguageName.english(),
            None => &self.tag,
        }
    }

    /// The value of HTML's `dir`. If the tag names a script, as `pa-Arab` does, that decides.
    pub fn direction(&self) -> &'static str {
        let tag = self.tag.to_ascii_lowercase();
        let is_right_to_left = match tag.split('-').find(|part| part.len() == 4) {
            Some(script) => RIGHT_TO_LEFT_SCRIPTS.contains(&script),
            None => RIGHT_TO_LEFT_LANGUAGES.contains(&primary(&tag)),
        };
        if is_right_to_left { "rtl" } else { "ltr" }
    }

    pub fn plain(&self, text: Text) -> &str {
        self.strings.get(&text).map_or(text.english(), String::as_str)
    }

    pub fn say(&self, text: Text) -> Markup {
        self.fill(text, "")
    }

    /// Puts `value` in the text's placeholder. English that stands in for a missing string is
    /// marked as English, for screen readers and for right-to-left pages.
    pub fn fill(&self, text: Text, value: &str) -> Markup {
        let words = self.plain(text);
        let filled = match text.placeholder().and_then(|it| words.split_once(it)) {
            Some((before, after)) => html! { (before) bdi { (value) } (after) },
            None => html! { (words) },
        };
        if self.tag == "en" || self.strings.contains_key(&text) {
            return filled;
        }
        html! { span lang="en" dir="ltr" { (filled) } }
    }
}

#[derive(Clone, Debug)]
pub struct Languages(Vec<Arc<Language>>);

impl Languages {
    pub fn built_in() -> Self {
        let mut languages = Self(Vec::new());
        for (tag, source) in BUILT_IN {
            languages.add(tag, po::read(source).expect("a test reads the built-in files").strings);
        }
        languages
    }

    /// Adds all that can be read of the folder's `.po` files, and returns its other files. The
    /// error names whatever cannot be read.
    pub fn add_folder(&mut self, folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
        let (files, others) = po_and_other_files(folder)
            .with_context(|| format!("[guest] translations: cannot use {}", folder.display()))?;
        let faults = Vec::from_iter(files.iter().filter_map(|file| {
            let error = self.add_file(file).err()?;
            Some(format!("{}: {error:#}", file.display()))
        }));
        ensure!(faults.is_empty(), "[guest] translations: {}", faults.join("; "));
        Ok(others)
    }

    fn add_file(&mut self, file: &Path) -> anyhow::Result<()> {
        let tag = file.file_stem().unwrap_or_default().to_string_lossy().replace('_', "-");
        ensure!(is_tag(&tag), "its name must be a language's tag, such as de.po or pt-BR.po");
        let translation = po::read(&mayday_text::read(file, MAX_FILE)?)?;
        self.add(&tag, translation.strings);
        ensure!(translation.faults.is_empty(), "{}", translation.faults.join(", and "));
        Ok(())
    }

    fn add(&mut self, tag: &str, strings: HashMap<Text, String>) {
        match self.0.iter_mut().find(|it| it.tag.eq_ignore_ascii_case(tag)) {
            Some(known) => Arc::make_mut(known).strings.extend(strings),
            None => self.0.push(Arc::new(Language { tag: tag.to_owned(), strings })),
        }
    }

    pub fn all(&self) -> &[Arc<Language>] {
        &self.0
    }

    pub fn named(&self, tag: &str) -> Option<&Arc<Language>> {
        self.0.iter().find(|it| it.tag.eq_ignore_ascii_case(tag))
    }

    /// Tries ever shorter forms of the tag (RFC 4647, section 3.4), and then any other variety.
    fn nearest(&self, tag: &str) -> Option<&Arc<Language>> {
        let is_variety = |it: &&Arc<Language>| primary(&it.tag).eq_ignore_ascii_case(primary(tag));
        shortenings(tag).find_map(|it| self.named(it)).or_else(|| self.0.iter().find(is_variety))
    }

    /// The page's language for an `Accept-Language` header, and the tag to tell dispatch. They
    /// differ if there is no translation for the phone's first language.
    pub fn negotiate(&self, header: &str) -> (Arc<Language>, String) {
        let wishes = wishes(header);
        let page = wishes.iter().find_map(|tag| self.nearest(tag)).unwrap_or(&self.0[0]);
        let spoken = match wishes.first() {
            Some(first) if self.nearest(first).is_none() => first,
            Some(_) => page.tag.as_str(),
            None => "",
        };
        (Arc::clone(page), spoken.to_owned())
    }
}

fn po_and_other_files(folder: &Path) -> anyhow::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut files, mut others) = (Vec::new(), Vec::new());
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_ascii_lowercase();
        // A Mac leaves a hidden `._de.po` beside each file that it copies.
        if !name.starts_with('.') {
            let list = if name.ends_with(".po") { &mut files } else { &mut others };
            list.push(entry.path());
        }
    }
    ensure!(files.len() <= MAX_FILES, "it has more than {MAX_FILES} translations");
    files.sort();
    others.sort();
    Ok((files, others))
}

fn primary(tag: &str) -> &str {
    tag.split('-').next().unwrap_or(tag)
}

fn shortenings(tag: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(tag), |tag| Some(tag.rsplit_once('-')?.0))
}

fn is_tag(tag: &str) -> bool {
    let is_subtag = |it: &str| it.len() >= 2 && it.bytes().all(|it| it.is_ascii_alphanumeric());
    tag.len() <= MAX_TAG && (2..=3).contains(&primary(tag).len()) && tag.split('-').all(is_subtag)
}

/// The tags in an `Accept-Language` header, best first (RFC 9110, section 12.5.4).
fn wishes(header: &str) -> Vec<&str> {
    let mut wishes = Vec::from_iter(header.split(',').take(MAX_WISHES).filter_map(|wish| {
        let (tag, weight) = wish.split_once(';').unwrap_or((wish, "q=1"));
        let weight: f32 =
            weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()?;
        let tag = shortenings(tag.trim()).find(|it| is_tag(it))?;
        (weight > 0.0).then_some((tag, (weight * 1000.0) as u16))
    }));
    wishes.sort_by_key(|(_, weight)| Reverse(*weight));
    wishes.into_iter().map(|(tag, _)| tag).collect()
}

#[cfg(test)]
mod tests;
