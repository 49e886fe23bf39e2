//! The options by which `overlay`, `export` and `setup` are told the board, and its output.

use super::board::{Board, Owner, Pixels};
use crate::design::devicetree;
use crate::output;
use panel_drv::{Error, Profile, Result, text};
use std::path::{Path, PathBuf};

#[derive(clap::Args, Default)]
pub struct Choice {
    /// The board's device tree (a .dtb, a .dts or /proc/device-tree), the path of its description, or one of virtual,
    /// rpi4, rpi5, rpi4-dpi, cm4-sn65dsi84 and imx8mp-evk
    #[arg(long)]
    pub board: Option<String>,
    /// In a device tree, the path or label of the video output, of its port or of its present panel
    #[arg(long, value_name = "NODE")]
    output: Option<String>,
    /// Another folder in which to look for a tree's includes
    #[arg(long, short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// The pixels that the first of two LVDS ports carries [default: as the tree has it, or odd, with the leftmost]
    #[arg(long, value_name = "PIXELS")]
    first_port: Option<Pixels>,
}

/// A description may have device-tree source inside its strings, so one that is TOML is no tree.
fn is_tree(path: &Path) -> bool {
    let is_toml = || text::read(path).is_ok_and(|text| text.parse::<toml::Table>().is_ok());
    let has_syntax = || {
        text::read_bytes(path, devicetree::MAX_BYTES)
            .is_ok_and(|file| devicetree::recognises(&file))
    };
    match path.extension().and_then(|ending| ending.to_str()) {
        Some("dtb" | "dts" | "dtsi" | "dtbo" | "dtso") => true,
        Some("toml") => false,
        _ => path.join("compatible").is_file() || (path.is_file() && has_syntax() && !is_toml()),
    }
}

impl Choice {
    pub fn of_output(output: Option<String>) -> Self {
        Self {
            output,
            ..Self::default()
        }
    }

    /// What was given as `--board`.
    pub fn board(&self) -> Result<&str> {
        self.board.as_deref().ok_or_else(|| {
            let boards = Board::built_in().filter_map(|name| Board::find(name).ok());
            let rows = boards.map(|board| [format!("  {}", board.name), board.description]);
            Error::invalid(format!(
                "say which board with --board: the path of its device tree or its description, or one of\n{}",
                output::table(rows)
            ))
        })
    }

    /// The board of this name or path.
    pub fn named(&self, name: &str, profile: &Profile) -> Result<Board> {
        self.named_for(Owner::Panelctl, name, profile)
    }

    /// The same, with the wires laid out for this owner.
    pub fn named_for(&self, owner: Owner, name: &str, profile: &Profile) -> Result<Board> {
        if is_tree(Path::new(name)) {
            return self.in_tree(Path::new(name), profile, owner);
        }
        if self.output.is_some() {
            return Err(Error::invalid(format!(
                "--output chooses in a device tree, and `{name}` is none"
            )));
        }
        let board = Board::find(name)?;
        self.ordered(Board { owner, ..board }, profile)
    }

    /// The running board: the built-in one that it is, unless an output of its tree is asked for.
    pub fn running(
        &self,
        built_in: Option<Board>,
        tree: &Path,
        profile: &Profile,
    ) -> Result<Board> {
        match built_in.filter(|_| self.output.is_none()) {
            Some(board) => self.ordered(board, profile),
            None => self.in_tree(tree, profile, Owner::Panelctl),
        }
    }

    fn in_tree(&self, path: &Path, profile: &Profile, owner: Owner) -> Result<Board> {
        self.ordered(
            Board::from_tree(path, &self.include, self.output.as_deref(), profile, owner)?,
            profile,
        )
    }

    fn ordered(&self, mut board: Board, profile: &Profile) -> Result<Board> {
        if let Some(pixels) = self.first_port {
            board.set_first_port(pixels, profile)?;
        }
        Ok(board)
    }
}
