//! Decides from what the warm-up has shown which sweeps make an iteration, and how many.

use super::mixing::Record;
use super::{MOST_SWEEPS, Part, REVIEWS, Schedule, Setting, pace, trial};
use crate::sampler::start::begin;
use crate::sampler::sweep::{Strategy, Sweep};
use crate::sampler::walker::Walker;

/// The autocorrelation time that the slowest watched input should have, in iterations. It is the
/// greatest of many noisy figures, and so about twice the truth.
const TARGET_TIME: f64 = 5.0;
/// One sweep is enough, and no other strategy is tried, up to this time.
const TOLERATED_TIME: f64 = 9.0;
/// An iteration may take this much work, in rough nanoseconds, before it stops growing.
const MOST_WORK: f64 = 3.2e6;
/// Until the last review, it gets this share of that work: enough to measure, and to forget the start.
const WARMUP_SHARE: f64 = 0.35;
/// A run of iterations with no more work than this is over in a moment, so until then sweeps are added for a lesser time.
const FREE_WORK: f64 = 5e5;
const FREE_TIME: f64 = 2.5;
/// The same where it is over in a fraction of a second, which buys a margin against slow spells that the warm-up missed.
const QUICK_WORK: f64 = 1e5;
const QUICK_TIME: f64 = 1.4;
/// Storing a draw takes about this much work, so NUTS may as well. A short record misses its slow tails.
const STORING_WORK: f64 = 2.2e3;
/// A sweep of more work than this makes trials dear.
const DEAR_WORK: f64 = 1.2e5;
/// A sweep of more than this work for each unit of the model's size is worth bettering however it mixes.
const DEAR_SWEEP: f64 = 150.0;
/// The shares of a run's expected work that one trial, and compiling for it, may take.
const TRIAL_SHARE: f64 = 0.05;
const COMPILING_SHARE: f64 = 0.25;
/// The iterations that are to come, for each thousand of the warm-up.
const ITERATIONS_LEFT: f64 = 1400.0;
/// Updates without gradients can look busy while they miss a tail, and give no sign of it as NUTS
/// does, so their speed counts for this much.
const WITHOUT_GRADIENTS: f64 = 0.5;
/// A divergence counts as this many sweeps; and as this many where it means that a sum or a
/// factorisation could not be computed, so that the draws are wrong however long the run.
const DIVERGENCE_SWEEPS: f64 = 20.0;
const FAILURE_SWEEPS: f64 = 2000.0;
/// A part of a pair has overrun if it takes this many times its own earlier work and the other's, over this many rows.
const OVERRUN: f64 = 4.0;
const LEAST_OVERRUN_ROWS: usize = 10;
/// A change must promise to be this many times faster.
const LEAST_GAIN: f64 = 1.4;
/// NUTS may stay on one side of a switch unnoticed, so a second strategy is worth this share of the speed.
const LEAST_WITH_SWITCH: f64 = 0.55;

/// The effective draws of each watched input for a unit of work.
fn rates(record: &Record, times: Vec<f64>, strategy: Strategy) -> Vec<f64> {
    let slowest = times.iter().copied().fold(1.0, f64::max);
    // Divergences hide a part of the posterior, which no autocorrelation shows.
    let each = if strategy.uses_nuts() && strategy != Strategy::Forward {
        DIVERGENCE_SWEEPS
    } else {
        FAILURE_SWEEPS
    };
    let work = record.work / record.rows as f64 * (1.0 + each * record.divergences / record.sweeps);
    times
        .into_iter()
        .map(|time| trust(strategy) / (work * if time.is_nan() { slowest.sqrt() } else { time }))
        .collect()
}

/// Where these parts share the work equally. It leans to the slowest input's, which alone is too noisy to choose by.
fn rate(parts: &[&Part]) -> f64 {
    let (inputs, mean) = (parts[0].rates.len(), |input: usize| {
        parts.iter().map(|part| part.rates[input]).sum::<f64>() / parts.len() as f64
    });
    ((0..inputs).map(|input| mean(input).powi(-3)).sum::<f64>() / inputs as f64)
        .cbrt()
        .recip()
}

/// The work that an iteration should have, where an effective draw takes `cost`.
fn wanted_work(cost: f64) -> f64 {
    (cost / TARGET_TIME)
        .max((cost / FREE_TIME).min(FREE_WORK))
        .max((cost / QUICK_TIME).min(QUICK_WORK))
        .min(MOST_WORK)
}

fn trust(strategy: Strategy) -> f64 {
    if strategy.uses_nuts() {
        1.0
    } else {
        WITHOUT_GRADIENTS
    }
}

struct Verdict {
    /// More sweeps are wanted.
    is_slow: bool,
    /// The reserves are worth a trial.
    is_poor: bool,
}

/// Of a record whose slowest input has this autocorrelation time.
fn judge(
    setting: &Setting,
    record: &Record,
    time: f64,
    sweep_work: f64,
    is_first: bool,
) -> Verdict {
    let lead = &setting.compiled.sweeps;
    // NUTS on some of the nodes, given the others, is seldom the best that there is.
    let is_split = lead.strategy.uses_nuts() && lead.stages.iter().any(Sweep::is_split);
    // The first record of NUTS is of a metric that knows no slow direction yet, and is often ten times
    // slower than the next. Where trials are dear it pays to wait, unless trajectories are being cut short.
    let is_learning = is_first
        && record.work / record.rows as f64 > DEAR_WORK
        && lead.strategy.uses_nuts()
        && !is_split
        && record.saturated < 0.5 * record.sweeps;
    let is_slow = time > TOLERATED_TIME && !is_learning;
    let is_poor = is_slow
        || setting.repertoire.has_switch && !is_learning
        || is_split && time > TARGET_TIME / 2.0
        || record.divergences > 0.02 * record.sweeps
        || sweep_work > DEAR_SWEEP * setting.model.size();
    Verdict { is_slow, is_poor }
}

impl Schedule {
    /// Whether an iteration is one sweep of the plan's own strategy.
    fn is_plain(&self) -> bool {
        self.running() == [0] && self.parts[0].sweeps == 1
    }

    fn running(&self) -> Vec<usize> {
        (0..self.parts.len())
            .filter(|&part| self.parts[part].sweeps > 0)
            .collect()
    }

    fn rate_of(&self, parts: &[usize]) -> f64 {
        rate(
            &parts
                .iter()
                .map(|&part| &self.parts[part])
                .collect::<Vec<_>>(),
        )
    }

    /// The part or pair to go on with, where `only` has been running.
    fn fastest(&self, setting: &Setting, only: usize) -> Vec<usize> {
        let mut running = vec![only];
        let singles = (0..self.parts.len()).map(|part| vec![part]);
        let pairs = (0..self.parts.len())
            .flat_map(|later| (0..later).map(move |earlier| vec![earlier, later]));
        // Only the strategy that sums a switch out is sure to cross it.
        let is_safe = |parts: &Vec<usize>| !setting.repertoire.has_switch || parts[0] == 0;
        for parts in singles.chain(pairs).filter(is_safe) {
            let gain = self.rate_of(&parts) / self.rate_of(&running);
            let is_between_reserves = parts.len() == 1 && self.parts[running[0]].sweeps == 0;
            let adds_one = running.len() == 1 && parts.len() == 2 && parts.contains(&running[0]);
            let least_gain = match () {
                () if is_between_reserves => 1.0,
                () if adds_one && setting.repertoire.has_switch => LEAST_WITH_SWITCH,
                () => LEAST_GAIN,
            };
            if gain > least_gain {
                running = parts;
            }
        }
        running
    }

    /// `stride` iterations make a row of the record, and all the limits are for that many.
    pub(super) fn review(
        &mut self,
        setting: &Setting,
        lead: &mut Walker,
        stride: f64,
        turn: usize,
    ) {
        let (is_first, is_last) = (turn == 1, turn + 1 == REVIEWS.len());
        let (record, before): (_, Vec<u32>) = (
            std::mem::take(&mut self.record),
            self.parts.iter().map(|part| part.sweeps).collect(),
        );
        let (mut running, work) = (self.running(), record.work / record.rows as f64);
        let times = record.times(&setting.repertoire.watched);
        let time = times.iter().copied().fold(1.0, f64::max);
        let mut cost = time * work;
        for part in self.parts.iter_mut().filter(|part| part.sweeps > 0) {
            part.work = part.spent / (record.rows as f64 * stride * f64::from(part.sweeps));
        }
        let is_plain = self.is_plain();
        let Verdict { is_slow, is_poor } = judge(
            setting,
            &record,
            time,
            self.parts[running[0]].work,
            is_first,
        );
        // At the last review, a change can rest only on a fresh trial.
        let may_change = !is_last || is_poor && !self.has_tried;
        if let (&[only], true) = (
            &running[..],
            may_change && (is_poor || !is_plain || setting.plan.forces_reserve()),
        ) {
            self.parts[only].rates =
                rates(&record, times, self.parts[only].sweeps_in(setting).strategy);
            if !self.has_tried && (is_poor || setting.plan.forces_reserve()) {
                self.try_reserves(setting, lead, &record, cost);
            }
            running = self.fastest(setting, only);
            let trust = |parts: &[usize]| {
                let each = parts
                    .iter()
                    .map(|&part| self.parts[part].sweeps_in(setting));
                each.map(|sweeps| trust(sweeps.strategy)).sum::<f64>() / parts.len() as f64
            };
            let own = self.rate_of(&[only]);
            cost *= own / trust(&[only]) * trust(&running) / self.rate_of(&running);
            if setting.plan.forces_reserve() {
                running = vec![self.parts.len() - 1];
            }
        }
        let is_unchanged = running == self.running();
        let is_content = is_plain && is_unchanged && !is_slow && work > FREE_WORK;
        // A funnel shows only now and then, so one good stretch does not undo the last review, though a perfect one halves it.
        let share = if is_last { 1.0 } else { WARMUP_SHARE };
        // One dear sweep is the least that there can be, and no sign that more were wanted.
        let is_least = |&part: &usize| before[part] == 1 && self.parts[part].work > DEAR_WORK;
        let least = if is_unchanged && !is_plain && !running.iter().any(is_least) {
            (time / FREE_TIME).min(0.8) * work / WARMUP_SHARE
        } else {
            0.0
        };
        let least = match setting.compiled.sweeps.strategy.uses_nuts() {
            true => least.max(STORING_WORK),
            false => least,
        };
        let wanted =
            share * wanted_work(cost).max(least.min(MOST_WORK)) / (stride * running.len() as f64);
        for (index, part) in self.parts.iter_mut().enumerate().filter(|_| !is_content) {
            part.sweeps = if running.contains(&index) {
                (wanted / part.work).round().clamp(1.0, MOST_SWEEPS) as u32
            } else {
                0
            };
        }
        let is_easy = self.is_plain() && record.divergences == 0.0;
        self.pace = match is_easy {
            true => pace::at_time(lead.warmup, self.parts[0].work, time),
            false => 1,
        };
        // A longer record shows slower movements. The first is of updates that were hardly tuned.
        if (!is_first || self.pace > 1)
            && is_unchanged
            && self
                .parts
                .iter()
                .zip(before)
                .all(|(part, sweeps)| part.sweeps == sweeps)
        {
            self.record = record;
        } else {
            self.parts.iter_mut().for_each(|part| part.spent = 0.0);
        }
    }

    /// Ends a pair if one sweep of a part has grown to more than a whole iteration may take, as NUTS does
    /// once its trajectories are let run. The two could no longer share the work equally, so the faster goes on alone.
    pub(super) fn drop_overrun(&mut self, stride: f64) {
        let (&[one, other], iterations) = (&self.running()[..], self.record.rows as f64 * stride)
        else {
            return;
        };
        let is_first = self.parts[one].spent > self.parts[other].spent;
        let [dear, cheap] = if is_first { [one, other] } else { [other, one] };
        let work = self.parts[dear].spent / iterations;
        let is_overrun = self.record.rows >= LEAST_OVERRUN_ROWS
            && self.parts[dear].sweeps == 1
            && work > OVERRUN * self.parts[dear].work
            && work > MOST_WORK.max(OVERRUN * self.parts[cheap].spent / iterations);
        if is_overrun {
            let part = &mut self.parts[dear];
            let slowing = std::mem::replace(&mut part.work, work) / work;
            part.rates.iter_mut().for_each(|rate| *rate *= slowing);
            let is_faster = self.rate_of(&[dear]) > self.rate_of(&[cheap]);
            self.parts[if is_faster { cheap } else { dear }].sweeps = 0;
            self.parts.iter_mut().for_each(|part| part.spent = 0.0);
            self.record = Record::default();
        }
    }

    /// Gives a trial to each reserve that the run's expected work can pay for.
    fn try_reserves(&mut self, setting: &Setting, lead: &mut Walker, own: &Record, cost: f64) {
        self.has_tried = true;
        let watched = &setting.repertoire.watched;
        let (mut records, mut least_work) = (
            vec![(own.clone(), own.times(watched))],
            own.work / own.sweeps,
        );
        let mut lacks_gibbs = false;
        for index in 0..setting.repertoire.len() {
            // The other strategies without gradients have all its updates, and more.
            if lacks_gibbs && !setting.plan.reserves[index].uses_nuts() {
                continue;
            }
            let best = (0..self.parts.len())
                .map(|part| self.rate_of(&[part]))
                .fold(0.0, f64::max);
            // A random walk in a block does what NUTS does, and worse, unless something else is holding NUTS back.
            let is_nuts_best = self
                .parts
                .iter()
                .any(|part| rate(&[part]) == best && part.sweeps_in(setting).strategy.uses_nuts());
            if setting.plan.reserves[index] == Strategy::Gibbs
                && is_nuts_best
                && !setting.compiled.sweeps.has_jumps
            {
                continue;
            }
            let expected =
                ITERATIONS_LEFT * wanted_work(cost * self.rate_of(&[0]) / best).max(least_work);
            let expected = if setting.plan.forces_reserve() {
                3e8
            } else {
                expected
            };
            let Some(reserve) = setting.offered(index, COMPILING_SHARE * expected) else {
                lacks_gibbs |= setting.plan.reserves[index] == Strategy::GibbsWithoutBlock;
                continue;
            };
            let launcher = reserve.plan.launcher(setting.model, &reserve.compiled);
            let mut walker = launcher.blank(lead.rng.clone(), 0);
            walker.memory.clone_from(&launcher.origins[0].memory);
            reserve.enter(lead, &mut walker, &mut self.workspace);
            let record = begin(&mut walker, &launcher.origins[0])
                .then(|| {
                    trial::run(
                        setting.model,
                        launcher.sweeps,
                        &mut walker,
                        watched,
                        TRIAL_SHARE * expected,
                    )
                })
                .flatten();
            lead.rng = walker.rng.clone();

            let Some(record) = record else { continue };
            let times = record.times(watched);
            let (work, is_enough) = (
                record.work / record.sweeps,
                launcher.sweeps.strategy.uses_nuts()
                    && record.sweeps == record.rows as f64
                    && record.divergences == 0.0
                    && times.iter().all(|&time| time.is_nan() || time < FREE_TIME),
            );
            self.parts.push(Part {
                reserve: Some((index, walker)),
                work,
                ..Part::default()
            });
            records.push((record, times));
            self.parts
                .iter_mut()
                .zip(&records)
                .for_each(|(part, (record, _))| {
                    part.rates = rates(
                        record,
                        record.times_among(watched, &records),
                        part.sweeps_in(setting).strategy,
                    )
                });
            if self.rate_of(&[self.parts.len() - 1]) > self.rate_of(&[0]) {
                least_work = least_work.min(work);
                if is_enough {
                    break;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each part has its sweeps, the work of one at the last review, its work in each iteration since, and its rate.
    fn sweeps_after(parts: [(u32, f64, f64, f64); 2]) -> Vec<u32> {
        let part = |(sweeps, work, since, rate): (u32, f64, f64, f64)| Part {
            reserve: None,
            sweeps,
            work,
            spent: 20.0 * since,
            rates: vec![rate],
        };
        let mut schedule = Schedule {
            parts: parts.map(part).into(),
            ..Schedule::default()
        };
        (0..20).for_each(|_| schedule.record.push([0.0].into_iter()));
        schedule.drop_overrun(1.0);
        schedule.parts.iter().map(|part| part.sweeps).collect()
    }

    #[test]
    fn a_pair_that_one_sweep_outgrows_leaves_the_faster_part() {
        let (grown, cheap) = ((1, 2e6, 4e7, 1e-8), (5, 1e5, 5e5, 1e-8));
        assert_eq!(sweeps_after([grown, cheap]), [0, 5]);
        assert_eq!(sweeps_after([cheap, grown]), [5, 0]);
        assert_eq!(sweeps_after([grown, (5, 1e5, 5e5, 1e-11)]), [1, 0]);
        // It was always dear; its partner is dear too; it is still cheap.
        assert_eq!(sweeps_after([(1, 4e7, 4e7, 1e-8), cheap]), [1, 5]);
        assert_eq!(sweeps_after([grown, (1, 2e7, 2e7, 1e-8)]), [1, 1]);
        assert_eq!(sweeps_after([(1, 1e5, 3e6, 1e-8), cheap]), [1, 5]);
    }
}
