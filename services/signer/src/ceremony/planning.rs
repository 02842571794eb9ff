//! The two commands that choose a shape: planning a ceremony, and splitting keys without one.

use std::path::PathBuf;

use albatross_disk::DiskError;
use albatross_keystore::{PasswordSource, ShareFile, ValidatorFile};
use albatross_runtime::Fatal;
use albatross_threshold::ceremony::{Plan, Purpose, split};
use albatross_threshold::{Holder, Shape, Sharing};
use albatross_types::Address;

use super::folder::{Folder, Introduction, create_json, read_json};

#[derive(clap::Args)]
pub struct PlanArgs {
    /// The folder of the ceremony's public files, with every holder's key
    folder: PathBuf,
    /// Generate new keys for the validator with this owner's address
    #[arg(long, value_name = "ADDRESS", required_unless_present = "refresh")]
    generate: Option<Address>,
    /// Share the keys of this sharing.json anew, so that the old shares fit none of the new
    #[arg(long, value_name = "FILE", conflicts_with_all = ["generate", "shape"])]
    refresh: Option<PathBuf>,
    /// With --refresh: a holder that has no share, since it is lost or the holder is a new one
    #[arg(long, value_name = "N", conflicts_with = "generate")]
    replace: Vec<u8>,
    #[command(flatten)]
    shape: ShapeArgs,
}

#[derive(clap::Args)]
pub struct SplitArgs {
    /// The validator key file
    file: PathBuf,
    /// The folder to create, with sharing.json and a folder for each holder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The key file's password, which the shares get too [default: ALBATROSS_PASSWORD; a prompt]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    #[command(flatten)]
    shape: ShapeArgs,
}

#[derive(clap::Args)]
struct ShapeArgs {
    /// How many holders must sign, of how many
    #[arg(long, value_name = "T-of-N", default_value_t = Shape::DEFAULT)]
    shape: Shape,
    /// Allow a shape in which one holder can jail or stop the validator, such as 2-of-3
    #[arg(long)]
    allow_weak_shape: bool,
}

impl ShapeArgs {
    fn checked(&self) -> Result<Shape, Fatal> {
        self.shape.unless_weak(self.allow_weak_shape).map_err(Fatal::usage)
    }
}

impl PlanArgs {
    /// Each holder can run it too, and so learns that the fingerprint is that of the plan that it means.
    pub fn run(self) -> Result<String, Fatal> {
        let folder = Folder(&self.folder);
        let (shape, purpose) = match (self.generate, &self.refresh) {
            (Some(validator), _) => (self.shape.checked()?, Purpose::Generate { validator, shape: self.shape.shape }),
            (None, file) => {
                let sharing: Box<Sharing> = read_json(file.as_ref().ok_or_else(|| Fatal::usage("give --refresh"))?)?;
                let mut replaced: Vec<_> = self.replace.iter().copied().map(Holder).collect();
                replaced.sort();
                replaced.dedup();
                (sharing.shape, Purpose::Refresh { sharing, replaced })
            }
        };
        let introductions: Vec<Introduction> = folder.read_all(Introduction::STEP, shape.holders())?;
        if introductions.iter().any(|introduction| introduction.format != Plan::FORMAT) {
            return Err(Fatal::usage("a holder's key is in a format that this release does not know"));
        }
        let plan = Plan { format: Plan::FORMAT, purpose, keys: introductions.iter().map(|it| it.key).collect() };
        plan.check().map_err(Fatal::usage)?;
        let path = folder.plan_path();
        if !path.exists() {
            create_json(&path, &plan)?;
        } else if read_json::<Plan>(&path)?.fingerprint() != plan.fingerprint() {
            return Err(Fatal::usage(DiskError::content(
                &path,
                "it is another plan; use a new folder for each ceremony",
            )));
        }
        eprintln!("note: compare this fingerprint with every holder, by another way than the files take");
        Ok(plan.fingerprint().to_string())
    }
}

impl SplitArgs {
    pub fn run(self) -> Result<String, Fatal> {
        let shape = self.shape.checked()?;
        if self.out.exists() {
            return Err(DiskError::Exists(self.out).into());
        }
        let file = ValidatorFile::read(&self.file).map_err(Fatal::usage)?;
        let mut passwords = PasswordSource::new(self.password_file);
        let password = passwords.get(file.is_encrypted()).map_err(Fatal::usage)?;
        let keys = file.open(password).map_err(Fatal::usage)?;
        let shares = split(keys.address, &keys.signing, &keys.voting, shape);
        let mut paths = Vec::new();
        for share in &shares {
            let path = ShareFile::path_in(&self.out.join(format!("holder{}", share.holder().0)), share.sharing());
            ShareFile::new(share, password).create(&path)?;
            paths.push(path.display().to_string());
        }
        shares.iter().take(1).try_for_each(|share| create_json(&Folder(&self.out).sharing_path(), share.sharing()))?;
        eprintln!("note: the key file and its backups are still the whole keys; change to generated keys soon");
        Ok(paths.join("\n"))
    }
}
