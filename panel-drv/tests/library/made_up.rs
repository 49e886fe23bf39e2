//! Random profiles. Each comes with its own list of the rules that it states, which owes nothing to the library's table.

use crate::common::*;
use panel_drv::{Plan, Profile};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// `PROPTEST_RNG_SEED` changes the seed, and `PROPTEST_CASES` the count.
pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        max_shrink_iters: 0,
        max_global_rejects: 100_000,
        rng_seed: RngSeed::Fixed(2026),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// A line's name, and whether it goes on.
pub type Edge = (&'static str, bool);

#[derive(Debug, Clone)]
pub struct Stated {
    pub id: String,
    pub from: Edge,
    pub to: Edge,
    pub min_ms: u32,
    pub max_ms: Option<u32>,
}

#[derive(Debug, Clone)]
pub struct MadeUp {
    pub text: String,
    pub rules: Vec<Stated>,
    pub has_tx_en: bool,
}

const GAPS: [(&str, Edge, Edge); 8] = [
    ("vlcd_to_video", ("VLCD", true), ("VIDEO", true)),
    ("video_to_light", ("VIDEO", true), ("LIGHT", true)),
    ("dark_to_video_off", ("LIGHT", false), ("VIDEO", false)),
    ("video_off_to_vlcd_off", ("VIDEO", false), ("VLCD", false)),
    ("off_time", ("VLCD", false), ("VLCD", true)),
    // Only a built-in driver has these.
    ("vbl_to_light", ("VBL", true), ("LIGHT", true)),
    ("pwm_to_light", ("PWM", true), ("LIGHT", true)),
    ("dark_to_vbl_off", ("LIGHT", false), ("VBL", false)),
];
const PINS: [&str; 5] = ["AVDD", "RESET", "VGL", "STBYB", "VGH"];

/// The least wait between two neighbours in a chain, if there is a rule, and the time to spare under its deadline.
type Link = (Option<u32>, Option<u32>);

impl MadeUp {
    fn state_chain(&mut self, chain: &[&'static str], links: &[Link], on: bool) {
        let way = if on { "on" } else { "off" };
        let is_basic = |name: &&str| ["VLCD", "VIDEO", "LIGHT"].contains(name);
        for (place, (pair, (least, spare))) in chain.windows(2).zip(links).enumerate() {
            let Some(min_ms) = least.filter(|_| !pair.iter().all(is_basic)) else {
                continue;
            };
            // What follows video stops when the link fails, and then no software can keep its deadline.
            let follows_video = on && chain[..place].contains(&"VIDEO");
            let is_on_request = pair.contains(&"VIDEO") || pair.contains(&"LIGHT");
            let max_ms = spare
                .filter(|_| !is_on_request && !follows_video)
                .map(|spare| min_ms + spare);
            let [from, to] = [pair[0], pair[1]];
            self.text += &format!(
                "[[order]]\nfrom = \"{from} {way}\"\nto = \"{to} {way}\"\nmin_ms = {min_ms}\n"
            );
            self.text
                .extend(max_ms.map(|ms| format!("max_ms = {ms}\n")));
            self.rules.push(Stated {
                id: format!("{from}_{way}_to_{to}_{way}").to_lowercase(),
                from: (from, on),
                to: (to, on),
                min_ms,
                max_ms,
            });
        }
    }

    /// None if the profile is refused, which it may be only for an order or a deadline that cannot be kept.
    pub fn plan(&self) -> Option<Plan> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("random.toml").display().to_string();
        std::fs::write(&path, &self.text).unwrap();
        if let Err(refusal) = Profile::find(&path) {
            let causes = ["cannot be met", "circular", "PWM starts after the light"];
            assert!(
                causes
                    .iter()
                    .any(|cause| refusal.to_string().contains(cause)),
                "{refusal}"
            );
            return None;
        }
        let tx_en = if self.has_tx_en {
            "TX_EN = { gpio = \"TX\" }"
        } else {
            ""
        };
        Some(plan(
            &path,
            tx_en,
            "[power]\nvlcd_rise_ms = 3\n[video]\nlatency_ms = 7",
        ))
    }
}

/// Up to five further pins, and sometimes VBL and PWM, in any order against each other and against video, with some of
/// the waits left out.
pub fn profiles() -> impl Strategy<Value = MadeUp> {
    let chain = || Just([&PINS[..], &["VIDEO", "VBL", "PWM"]].concat()).prop_shuffle();
    let link = (
        prop::option::weighted(0.8, 0..60_u32),
        prop::option::weighted(0.15, 30..200_u32),
    );
    let links = || prop::collection::vec(link.clone(), 10);
    let waits = prop::collection::vec(prop::option::of(0..400_u32), GAPS.len());
    let lights = [
        "kind = \"external\"",
        "kind = \"led-driver\"",
        "kind = \"led-driver\", min_duty_percent = 3, gap_above_percent = 97, pwm_hz = 200",
        "kind = \"eefl\", start_at_full.min_ms = 300",
    ];
    let kinds = (
        select(&["lvds", "parallel", "edp", "v-by-one"][..]),
        select(lights.to_vec()),
    );
    let named = (
        0..=5_usize,
        prop::bool::weighted(0.4),
        prop::bool::weighted(0.4),
    );
    let choices = (any::<bool>(), prop::bool::weighted(0.2));
    (named, [chain(), chain()], [links(), links()], waits, kinds, choices).prop_map(
        |((count, with_vbl, with_pwm), chains, links, waits, (link, light), (has_tx_en, pwm_is_last))| {
            let text = format!(
                "version = 1\nmodel = \"RANDOM\"\nsize.pixels = [800, 480]\nlink = {{ kind = \"{link}\", ports = 1 }}\n\
                 timing = {{ clock_mhz = [28, 30, 32], h_total = 1000, v_total = 500 }}\nbacklight = {{ {light} }}\n\
                 max_surface_celsius = 70\n\
                 options.scan = {{ pins = [\"OPT0\"], values = {{ left = 0, right = 1 }}, default = \"left\" }}\n"
            );
            let mut made = MadeUp { text, rules: Vec::new(), has_tx_en };
            let gaps = if light.contains("led-driver") { &GAPS[..] } else { &GAPS[..5] };
            for (&(id, from, to), wait) in gaps.iter().zip(waits) {
                let Some(min_ms) = wait else { continue };
                made.text += &format!("sequence.{id}.min_ms = {min_ms}\n");
                made.rules.push(Stated { id: id.into(), from, to, min_ms, max_ms: None });
            }
            let mut names = PINS[..count].to_vec();
            for pin in &names {
                let kind = if pin.contains('V') { "supply" } else { "logic" };
                made.text += &format!("pins.{pin}.kind = \"{kind}\"\n");
            }
            names.push("VIDEO");
            names.extend(with_vbl.then_some("VBL"));
            names.extend((with_pwm && !pwm_is_last).then_some("PWM"));
            let light = if with_pwm && pwm_is_last { &["LIGHT", "PWM"][..] } else { &["LIGHT"] };
            let [up, down] = chains.map(|chain| Vec::from_iter(chain.into_iter().filter(|name| names.contains(name))));
            made.state_chain(&[&["VLCD"], &up[..], light].concat(), &links[0], true);
            let dark = Vec::from_iter(light.iter().rev().copied());
            made.state_chain(&[&dark[..], &down[..], &["VLCD"]].concat(), &links[1], false);
            made
        },
    )
}
