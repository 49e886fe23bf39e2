//! The difference between a recipe and the disk: worked out and shown first, and only then made.

use super::recipe::{Edit, Recipe};
use super::record::{Entry, Kind, RECORD, Record};
use super::root::{Contents, Root};
use super::{cmdline, config_txt};
use panel_drv::Result;
use serde::Serialize;
use std::fmt;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Create,
    Change,
    Remove,
}

#[derive(Serialize)]
pub struct Change {
    action: Action,
    pub path: String,
    /// Where the present file is kept, if it is not simply ours.
    backup: Option<String>,
    /// The settings that go from a boot file, and those that come.
    removed: Vec<String>,
    added: Vec<String>,
    #[serde(skip)]
    kind: Kind,
    /// `None` to remove the file.
    #[serde(skip)]
    contents: Option<Contents>,
}

pub struct Changes {
    pub list: Vec<Change>,
    old: Record,
    new: Record,
}

fn settings(kind: Kind, contents: Option<&Contents>) -> Vec<&str> {
    match (kind, contents) {
        (Kind::ConfigTxt, Some(text)) => config_txt::settings(&text.0).collect(),
        (Kind::Cmdline, Some(text)) => cmdline::words(&text.0),
        _ => Vec::new(),
    }
}

/// The items of `these` that `those` lacks, counting repeats.
fn lacking(these: &[&str], those: &[&str]) -> Vec<String> {
    let mut left = these.to_vec();
    for item in those {
        if let Some(index) = left.iter().position(|it| it == item) {
            left.remove(index);
        }
    }
    left.into_iter().map(String::from).collect()
}

impl Changes {
    pub fn to_install(root: &Root, record: &Record, recipe: &Recipe) -> Result<Self> {
        let mut changes = Self {
            list: Vec::new(),
            old: record.clone(),
            new: record.clone(),
        };
        changes.new.board = Some(recipe.board.clone());
        for (path, edit) in &recipe.files {
            changes.install(root, path, edit)?;
        }
        // Last, so that no boot file ever names what has gone.
        for path in record
            .files
            .keys()
            .filter(|path| recipe.files.iter().all(|(wanted, _)| wanted != *path))
        {
            changes.withdraw(root, path)?;
        }
        changes.new.folders.extend(root.missing_folders(RECORD));
        Ok(changes)
    }

    pub fn to_undo(root: &Root, record: &Record) -> Result<Self> {
        let mut changes = Self {
            list: Vec::new(),
            old: record.clone(),
            new: record.clone(),
        };
        let mut files: Vec<_> = record.files.iter().collect();
        files.sort_by_key(|(_, entry)| !matches!(entry.kind, Kind::ConfigTxt | Kind::Cmdline));
        for (path, _) in files {
            changes.withdraw(root, path)?;
        }
        Ok(changes)
    }

    fn install(&mut self, root: &Root, path: &str, edit: &Edit) -> Result<()> {
        let now = root.read(path)?;
        let old = self.old.files.get(path).cloned();
        let before = match &old {
            Some(old) => old.without_ours(now.as_ref()),
            None => now.clone(),
        };
        let text = before.as_ref().map_or("", |before| &before.0);
        let (kind, after) = match edit {
            Edit::Keep => return Ok(()),
            Edit::Whole(contents) => (Kind::Whole, contents.clone()),
            Edit::Script(contents) => (Kind::Script, contents.clone()),
            // A card's boot partition may have been copied without the record, so a block may be there still.
            Edit::ConfigTxt(lines) => {
                let plain = config_txt::remove(text, &config_txt::block_of(text));
                (Kind::ConfigTxt, Contents(config_txt::add(&plain, lines)))
            }
            Edit::Cmdline(arguments) => (Kind::Cmdline, Contents(cmdline::add(text, arguments))),
        };
        // The record stays as it is, so that a file which the user made right still counts as theirs.
        if now.as_ref() == Some(&after) {
            return Ok(());
        }
        let mut backups = old.map(|old| old.backups).unwrap_or_default();
        backups.extend(self.push(root, path, kind, now, Some(after.clone()))?);
        self.new.folders.extend(root.missing_folders(path));
        self.new.files.insert(
            path.into(),
            Entry {
                kind,
                before,
                after,
                backups,
            },
        );
        Ok(())
    }

    fn withdraw(&mut self, root: &Root, path: &str) -> Result<()> {
        let Some(entry) = self.new.files.remove(path) else {
            return Ok(());
        };
        let now = root.read(path)?;
        let restored = entry.without_ours(now.as_ref());
        let kind = if entry.kind == Kind::Script {
            Kind::Whole
        } else {
            entry.kind
        };
        self.push(root, path, kind, now, restored.clone())?;
        // A backup that is the same as the restored file has done its job.
        for backup in entry.backups {
            if restored.is_some() && root.read(&backup)? == restored {
                self.list.push(Change::removal(backup));
            }
        }
        Ok(())
    }

    /// Lists a change, if it is one, and gives the name of the backup that it needs.
    fn push(
        &mut self,
        root: &Root,
        path: &str,
        kind: Kind,
        now: Option<Contents>,
        contents: Option<Contents>,
    ) -> Result<Option<String>> {
        let action = match (&now, &contents) {
            _ if now == contents => return Ok(None),
            (None, _) => Action::Create,
            (_, None) => Action::Remove,
            _ => Action::Change,
        };
        let is_ours = now.as_ref() == self.old.files.get(path).map(|entry| &entry.after);
        let backup = if now.is_some() && !is_ours {
            Some(root.backup_name(path)?)
        } else {
            None
        };
        let (old, new) = (
            settings(kind, now.as_ref()),
            settings(kind, contents.as_ref()),
        );
        let (removed, added) = (lacking(&old, &new), lacking(&new, &old));
        self.list.push(Change {
            action,
            path: path.into(),
            backup: backup.clone(),
            removed,
            added,
            kind,
            contents,
        });
        Ok(backup)
    }

    /// The record is on the disk before the first change and until after the last, so an interrupted run can be
    /// repeated or undone.
    pub fn make(&self, root: &Root) -> Result<()> {
        if self.list.is_empty() && self.new == self.old {
            return Ok(());
        }
        root.check_writable(RECORD)?;
        for change in &self.list {
            root.check_writable(&change.path)?;
        }
        let mut meanwhile = self.new.clone();
        for (path, entry) in &self.old.files {
            meanwhile
                .files
                .entry(path.clone())
                .or_insert_with(|| entry.clone());
        }
        meanwhile.save(root)?;
        for change in &self.list {
            change.make(root)?;
        }
        if !self.new.files.is_empty() {
            return self.new.save(root);
        }
        root.remove(RECORD)?;
        for folder in self.new.folders.iter().rev() {
            root.remove_if_empty(folder)?;
        }
        Ok(())
    }
}

impl Change {
    fn removal(path: String) -> Self {
        Self {
            action: Action::Remove,
            path,
            backup: None,
            removed: Vec::new(),
            added: Vec::new(),
            kind: Kind::Whole,
            contents: None,
        }
    }

    fn make(&self, root: &Root) -> Result<()> {
        if let Some(backup) = &self.backup {
            root.back_up(&self.path, backup)?;
        }
        match &self.contents {
            Some(contents) => root.write(&self.path, contents, self.kind == Kind::Script),
            None => root.remove(&self.path),
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.action {
            Action::Create => "create",
            Action::Change => "change",
            Action::Remove => "remove",
        };
        write!(f, "{verb} {}", self.path)?;
        if let Some(backup) = &self.backup {
            write!(f, ", keeping it as {backup}")?;
        }
        for (sign, settings) in [('-', &self.removed), ('+', &self.added)] {
            for setting in settings {
                write!(f, "\n    {sign} {setting}")?;
            }
        }
        Ok(())
    }
}
