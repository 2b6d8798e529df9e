//! The module options that a project's targets start from.

use super::choices::{Choices, Optimize};
use super::options::Options;

/// Each with its table's name.
#[derive(Clone)]
pub struct Layers {
    pub defaults: Options,
    pub profiles: Vec<(String, Options)>,
    pub platforms: Vec<(String, Options)>,
}

/// Which of the layers count.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    /// The profile, then those that it inherits from.
    pub lineage: &'a [String],
    pub platform: Option<&'a str>,
}

impl Layers {
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Options> {
        let named = self.profiles.iter_mut().chain(&mut self.platforms);
        [&mut self.defaults].into_iter().chain(named.map(|(_, options)| options))
    }

    /// `top` is the layers of the project that this one is a sub-project of. Its profile and
    /// platform hold for the whole build; of its defaults, only how code is optimized does.
    pub fn base(&self, top: Option<&Self>, selection: Selection) -> Options {
        let is_release = selection.lineage.last().is_some_and(|name| name == "release");
        let built_in = Options::default().with(|choices| {
            choices.optimize = Some(if is_release { Optimize::O2 } else { Optimize::O0 });
            choices.debug = Some(!is_release);
        });
        let own = self.with_selected(built_in.overlaid(&self.defaults), selection);
        let Some(top) = top else { return own };
        let Choices { optimize, debug, ipa, .. } = top.defaults.choices;
        let carried = Choices { optimize, debug, ipa, ..Choices::default() };
        top.with_selected(own.with(|choices| *choices = choices.overlaid(carried)), selection)
    }

    fn with_selected(&self, start: Options, selection: Selection) -> Options {
        let platforms = self.platforms.iter();
        let chosen = platforms.filter(|(name, _)| Some(name.as_str()) == selection.platform);
        chosen.fold(self.with_profile(start, selection), |all, (_, options)| all.overlaid(options))
    }

    fn with_profile(&self, start: Options, selection: Selection) -> Options {
        let table = |name: &String| self.profiles.iter().find(|(known, _)| known == name);
        let tables = selection.lineage.iter().filter_map(table);
        tables.rfold(start, |all, (_, options)| all.overlaid(options))
    }
}
