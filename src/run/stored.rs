//! A run on disk, opened for reading.

use std::fs;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::compiled::compile;
use super::manifest::{Manifest, write_json};
use super::selection::{Column, Selected, Selection, Table};
use super::settings::Inputs;
use super::store::positions::{self, Spaced};
use super::store::{ChainDraws, Folder, Recent};
use crate::data;
use crate::diagnostic::{Diagnostic, Result, count, list};
use crate::graph::{Evaluator, Model, Quantity};
use crate::posterior::{self, Draws, Evidence, Positions, Summary};
use crate::sampler::{Plan, Sampler};

/// The most values of nodes that were not monitored that are computed at once: 256 MB.
const MOST_COMPUTED: usize = 1 << 25;

/// The draws that a run had stored when it was opened. It may be unfinished, or still going.
pub struct Run {
    folder: Folder,
    manifest: Manifest,
    table: Arc<Table>,
    model: OnceLock<Arc<Model>>,
    plan: OnceLock<Plan>,
    positions: OnceLock<Arc<Positions>>,
    summary: OnceLock<Summary>,
}

impl Run {
    pub fn open(folder: &Path) -> Result<Self> {
        Self::assemble(
            folder,
            Manifest::read(&Folder::at(folder))?,
            None,
            Vec::new(),
        )
    }

    /// Opens a run with what its sampling left in memory: the model and plan, and each chain's last writes.
    pub(super) fn assemble(
        root: &Path,
        manifest: Manifest,
        compiled: Option<(Arc<Model>, Plan)>,
        mut recent: Vec<Recent>,
    ) -> Result<Self> {
        let (folder, layout) = (Folder::at(root), manifest.layout());
        let open = |&chain: &usize| ChainDraws::open(&folder, &layout, chain);
        let mut chains = manifest
            .chains
            .iter()
            .map(open)
            .collect::<Result<Vec<_>>>()?;
        for (chain, recent) in chains.iter_mut().zip(&mut recent) {
            if let Some(block) = recent.draws.take() {
                chain.hold(block);
            }
        }
        let draws = manifest.settings.draws;
        let positions = OnceLock::new();
        if !recent.is_empty()
            && recent
                .iter()
                .all(|recent| recent.positions.is_whole(layout.width, draws))
        {
            let values = recent
                .into_iter()
                .map(|recent| recent.positions.values)
                .collect();
            let _ = positions.set(Arc::new(Positions::new(layout.width, values)));
        }
        let (first_iteration, step) = (layout.iteration(0), layout.thin);
        let table = Arc::new(Table {
            columns: layout.columns,
            nodes: manifest.nodes.len(),
            chains,
            first_iteration,
            step,
        });
        let (model, plan) = compiled
            .map(|(model, plan)| (model.into(), plan.into()))
            .unwrap_or_default();
        Ok(Self {
            folder,
            manifest,
            table,
            model,
            plan,
            positions,
            summary: OnceLock::new(),
        })
    }

    pub fn folder(&self) -> &Path {
        self.folder.root()
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The number of draws that each chain has stored.
    pub fn lengths(&self) -> Vec<u64> {
        self.table.chains.iter().map(ChainDraws::length).collect()
    }

    /// Whether every chain has all the draws that are asked of it.
    pub fn is_complete(&self) -> bool {
        self.lengths()
            .iter()
            .all(|&length| length >= self.manifest.settings.draws)
    }

    /// Reads all the draws and positions, and refuses them if any is damaged or lost.
    pub fn check(&self) -> Result<()> {
        self.table.chains.iter().try_for_each(|chain| {
            chain.check(&self.table.columns, &(0..u64::MAX))?;
            chain.check_positions(&self.folder)
        })
    }

    /// Warns of damage that leaves the monitored draws readable, and of data that the chains did not see.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let inputs = self.sampled_inputs().map(|inputs| inputs.1);
        let unseen = inputs.as_deref().unwrap_or_default().to_vec();
        let positions = self
            .table
            .chains
            .iter()
            .map(|chain| chain.check_positions(&self.folder));
        let faults = positions.chain([inputs.map(drop)]).filter_map(Result::err);
        let warning = |fault: Diagnostic| Diagnostic {
            hint: fault.hint,
            ..Diagnostic::warning(
                "damage",
                format!(
                    "{}, so DIC and the checks that need the model cannot be worked out",
                    fault.message
                ),
            )
        };
        let damage = faults.flat_map(|error| error.0).map(warning);
        damage.chain(unseen).collect()
    }

    pub fn has_report(&self) -> bool {
        self.folder.report().exists()
    }

    /// The run's copies of its model, data and initial values.
    pub fn inputs(&self) -> Result<Inputs> {
        self.manifest.read_inputs(&self.folder)
    }

    /// The inputs as its chains saw them, with a warning for each file of which they did not see all.
    pub(super) fn sampled_inputs(&self) -> Result<(Inputs, Vec<Diagnostic>)> {
        let (mut inputs, mut warnings) = (self.inputs()?, Vec::new());
        let sources = inputs.data.iter_mut().chain(&mut inputs.inits);
        for source in sources.filter(|_| self.manifest.format_version == 1) {
            if let Some((read, rows)) = data::without_dropped_rows(source) {
                let message = format!(
                    "this run left out {} of {}, as the version that began it did with rows that are empty or start with `#`",
                    count(rows, "row"),
                    source.name()
                );
                let hint = "if they are data, its results are wrong: start a new run";
                warnings.push(Diagnostic::warning("data", message).with_hint(hint));
                *source = read;
            }
        }
        Ok((inputs, warnings))
    }

    /// The model, which is compiled when it is first needed.
    pub fn model(&self) -> Result<&Model> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        let model = compile(&self.sampled_inputs()?.0, self.manifest.settings.dialect)?;
        self.manifest.check_positions(&model)?;
        Ok(self.model.get_or_init(|| Arc::new(model)))
    }

    /// The sampler that made the draws; or if another version made them, the one that this would choose.
    pub fn sampler(&self) -> Result<Sampler<'_>> {
        let model = self.model()?;
        if let Some(plan) = self.plan.get() {
            return Sampler::new(model, plan);
        }
        let plan = match stored_plan(&self.folder, model)? {
            Some(plan) => plan,
            None => Plan::choose(
                model,
                self.manifest.settings.method,
                self.manifest.seed,
                None,
            )?,
        };
        Sampler::new(model, self.plan.get_or_init(|| plan))
    }

    pub fn draws(&self, selection: &Selection) -> Result<Selected> {
        let mut selected = Selected::new(&self.table, selection)?;
        if selection.nodes.is_empty() {
            return Ok(selected);
        }
        let stored: FxHashMap<&str, usize> = self
            .manifest
            .nodes
            .iter()
            .map(String::as_str)
            .zip(0..)
            .collect();
        let mut columns = IndexMap::new();
        let mut unmonitored = IndexMap::new();
        for wanted in &selection.nodes {
            if let Some(&column) = stored.get(wanted.as_str()) {
                columns.insert(wanted.clone(), Column::Stored(column));
                continue;
            }
            for monitor in self.model()?.select(wanted)? {
                let column = stored
                    .get(monitor.name.as_str())
                    .map(|&column| Column::Stored(column));
                if column.is_none() {
                    unmonitored.insert(monitor.name.clone(), monitor.quantity);
                }
                columns.insert(monitor.name, column.unwrap_or(Column::Computed(Vec::new())));
            }
        }
        if !unmonitored.is_empty() {
            let values = self.compute(&mut selected, &unmonitored)?;
            columns.extend(
                unmonitored
                    .into_keys()
                    .zip(values.into_iter().map(Column::Computed)),
            );
        }
        selected.set_nodes(columns);
        Ok(selected)
    }

    /// Narrows `selected` to the draws whose positions are stored, and gives the nodes' values there.
    fn compute(
        &self,
        selected: &mut Selected,
        nodes: &IndexMap<String, Quantity>,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let names = list(
            &nodes
                .keys()
                .map(|name| format!("`{name}`"))
                .collect::<Vec<_>>(),
        );
        let spaced = self.read_positions(selected, selected.thin)?;
        if spaced.count == 0 {
            return Err(Diagnostic::error(format!(
                "cannot compute {names}: none of these draws has a stored position"
            ))
            .with_hint("choose more draws, or name the node with --monitor in a new run")
            .into());
        }
        if nodes.len() * spaced.count * spaced.chains.len() > MOST_COMPUTED {
            return Err(Diagnostic::error(format!(
                "{} nodes that were not monitored are too many to compute at once",
                nodes.len()
            ))
            .with_hint("ask for a part of the array, such as b[1:1000], or thin the draws")
            .into());
        }
        if spaced.count < selected.length() {
            let (count, all) = (spaced.count, selected.length());
            let message = format!(
                "{count} of each chain's {all} draws are used: only those have the stored positions that give {names}"
            );
            selected.notes.push(
                Diagnostic::note("selection", message)
                    .with_hint("nodes named with --monitor have every draw"),
            );
        }
        (selected.draws.start, selected.thin) = (spaced.first, spaced.spacing);
        let mut evaluator =
            Evaluator::new(self.model()?, &nodes.values().copied().collect::<Vec<_>>());
        let mut values = vec![vec![vec![0.0; spaced.count]; spaced.chains.len()]; nodes.len()];
        let mut row = vec![0.0; nodes.len()];
        for (chain, positions) in spaced.chains.iter().enumerate() {
            for (draw, position) in positions
                .chunks(self.manifest.position_length.max(1))
                .enumerate()
            {
                evaluator.evaluate(position, &mut row);
                for (node, &value) in values.iter_mut().zip(&row) {
                    node[chain][draw] = value;
                }
            }
        }
        Ok(values)
    }

    /// The stored positions of the chosen chains and iterations. They are already thinned.
    pub fn positions(&self, selection: &Selection) -> Result<Arc<Positions>> {
        let is_whole =
            selection.from.is_none() && selection.to.is_none() && selection.chains.is_empty();
        if let Some(positions) = self.positions.get().filter(|_| is_whole) {
            return Ok(Arc::clone(positions));
        }
        let spaced = self.read_positions(&Selected::new(&self.table, selection)?, 1)?;
        let positions = Arc::new(Positions::new(self.manifest.position_length, spaced.chains));
        if is_whole {
            let _ = self.positions.set(Arc::clone(&positions));
        }
        Ok(positions)
    }

    /// The index of the first draw whose position is stored, and the draws from each such to the next.
    pub fn position_spacing(&self) -> Result<(u64, u64)> {
        let spaced = self.read_positions(&Selected::new(&self.table, &Selection::default())?, 1)?;
        Ok((spaced.first, spaced.spacing))
    }

    fn read_positions(&self, selected: &Selected, thin: u64) -> Result<Spaced> {
        let numbers = selected.chain_numbers();
        self.table
            .chains
            .iter()
            .filter(|chain| numbers.contains(&chain.number))
            .try_for_each(|chain| chain.check_positions(&self.folder))?;
        positions::read(
            &self.folder,
            &numbers,
            self.manifest.position_length,
            selected.draws.clone(),
            thin,
        )
    }

    /// The summary of all the draws, which is computed once.
    pub fn summary(&self) -> Result<Summary> {
        if let Some(summary) = self.summary.get() {
            return Ok(summary.clone());
        }
        let summary = self.summarise(&Selection::default())?;
        Ok(self.summary.get_or_init(|| summary).clone())
    }

    pub fn summarise(&self, selection: &Selection) -> Result<Summary> {
        let draws = self.draws(selection)?;
        // The draws stay readable, without the model's checks, if the inputs or the positions are damaged.
        // `warnings` says so.
        let (sampler, positions) = (self.sampler().ok(), self.positions(selection).ok());
        let evidence = || {
            Some(Evidence {
                sampler: sampler.as_ref()?,
                model: self.model().ok()?,
                positions: positions.as_deref()?,
            })
        };
        posterior::review(&draws, &draws.sampler_record()?, evidence())
    }

    /// Replaces the run's `summary.json`.
    pub fn write_summary(&self, summary: &Summary) -> Result<()> {
        write_json(&self.folder, &self.folder.summary(), summary)
    }

    /// The run's `summary.json`, if the run is complete and that is of all its draws.
    /// After a report it has warnings that `summary` does not look for.
    pub fn stored_summary(&self) -> Option<Summary> {
        let summary: Summary =
            serde_json::from_slice(&fs::read(self.folder.summary()).ok()?).ok()?;
        let is_current = self.is_complete()
            && self.lengths()
                == vec![summary.draws as u64; summary.chains.min(self.table.chains.len())]
            && summary.nodes.keys().eq(&self.manifest.nodes);
        is_current.then_some(())?;
        if !summary.verdict.kind.is_empty() {
            return Some(summary);
        }
        // The first release stored no verdict.
        let mut fresh = Summary {
            dic: summary.dic,
            ..self.summary().ok()?
        };
        summary
            .warnings
            .into_iter()
            .for_each(|warning| fresh.warn(warning));
        fresh.conclude(
            &self
                .draws(&Selection::default())
                .ok()?
                .sampler_record()
                .ok()?,
        );
        Some(fresh)
    }

    /// The stored summary if it is current, and otherwise a fresh one. Damaged draws have neither.
    pub fn best_summary(&self) -> Result<Summary> {
        self.draws(&Selection::default())?;
        self.stored_summary().map_or_else(|| self.summary(), Ok)
    }

    pub(super) fn set_summary(&mut self, summary: Summary) {
        self.summary = summary.into();
    }
}

/// `None` if it is missing, or another version made it and it does not fit the model as this one sets it up.
pub(super) fn stored_plan(folder: &Folder, model: &Model) -> Result<Option<Plan>> {
    let plan = folder
        .read_plan()?
        .and_then(|bytes| Plan::from_bytes(&bytes));
    Ok(plan.filter(|plan| plan.fits(model)))
}
