//! The adaptive Runge–Kutta method of Dormand and Prince.
//!
//! The gradient runs the accepted steps backwards, so it costs the same for any number of parameters.

use smallvec::{SmallVec, smallvec};

use crate::diagnostic::Diagnostic;
use crate::expression::{Expr, Routine};
use crate::function::calculus::{Body, Formula, Session, accuracy};
use crate::math::linear_algebra::add_scaled;
use crate::math::vector::dot;

/// Each stage's time, and the weights of the earlier slopes in its state. The last is the step's result.
const STAGES: [(f64, &[f64]); 7] = [
    (0.0, &[]),
    (0.2, &[0.2]),
    (0.3, &[3.0 / 40.0, 9.0 / 40.0]),
    (0.8, &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
    (
        8.0 / 9.0,
        &[
            19372.0 / 6561.0,
            -25360.0 / 2187.0,
            64448.0 / 6561.0,
            -212.0 / 729.0,
        ],
    ),
    (
        1.0,
        &[
            9017.0 / 3168.0,
            -355.0 / 33.0,
            46732.0 / 5247.0,
            49.0 / 176.0,
            -5103.0 / 18656.0,
        ],
    ),
    (
        1.0,
        &[
            35.0 / 384.0,
            0.0,
            500.0 / 1113.0,
            125.0 / 192.0,
            -2187.0 / 6784.0,
            11.0 / 84.0,
        ],
    ),
];

/// The weights of the slopes in the difference between the results of orders 5 and 4.
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

/// A solution that needs more attempted steps than this, beyond ten for each grid point, is NaN.
pub const MOST_STEPS: usize = 50_000;

type Buffer = SmallVec<[f64; 96]>;

/// Its arguments are the jumps in the state, the origins, the grid and the parameters.
///
/// Origins and grid times are *events*, numbered in that order. The scratch holds their order in
/// time, the number of steps taken before each, the state just before each origin, and the steps.
pub struct Solver {
    pub name: &'static str,
    formula: Formula,
    pub states: usize,
    pub blocks: usize,
    pub times: usize,
    accuracy: f64,
}

/// A solution in progress.
struct Progress {
    time: f64,
    block: usize,
    state: Buffer,
    /// The next step to try.
    stride: f64,
    attempts_left: usize,
}

impl Solver {
    pub fn new(
        name: &'static str,
        body: &Body,
        (blocks, times): (usize, usize),
        tolerance: Expr,
    ) -> Result<Self, Diagnostic> {
        let states = body.outputs.len();
        Ok(Self {
            name,
            formula: Formula::new(body, states + 2),
            states,
            blocks,
            times,
            accuracy: accuracy(name, tolerance)?,
        })
    }

    /// The numbers kept for a step: its time, its length and the states at its first six stages.
    fn step_size(&self) -> usize {
        2 + 6 * self.states
    }

    fn slope(
        &self,
        session: &mut Session,
        state: &[f64],
        time: f64,
        block: usize,
        slope: &mut [f64],
    ) {
        let dummies = session.dummies();
        dummies[..self.states].copy_from_slice(state);
        dummies[self.states..].copy_from_slice(&[time, block as f64]);
        session.evaluate(slope);
    }

    /// The largest error of a step, as a multiple of what is allowed.
    fn error(&self, states: &[f64], slopes: &[f64], stride: f64) -> f64 {
        let n = self.states;
        let size = |i: usize| states[i].abs().max(states[6 * n + i].abs());
        // A state that passes through 0 cannot keep a relative accuracy.
        let floor = (1e-3 * (0..n).map(size).fold(0.0, f64::max)).clamp(1e-30, 1e-4);
        let error = |i: usize| {
            stride
                * ERROR
                    .iter()
                    .enumerate()
                    .map(|(stage, weight)| weight * slopes[stage * n + i])
                    .sum::<f64>()
        };
        let ratios = (0..n).map(|i| error(i).abs() / (self.accuracy * (size(i) + floor)));
        ratios.fold(0.0, |worst, ratio| {
            if ratio.is_nan() {
                f64::INFINITY
            } else {
                worst.max(ratio)
            }
        })
    }

    /// Steps on to the time `end`, adding the accepted steps to `record`.
    fn advance(
        &self,
        session: &mut Session,
        progress: &mut Progress,
        end: f64,
        record: &mut Vec<f64>,
    ) -> Option<()> {
        let n = self.states;
        let (mut states, mut slopes): (Buffer, Buffer) =
            (smallvec![0.0; 7 * n], smallvec![0.0; 7 * n]);
        states[..n].copy_from_slice(&progress.state);
        self.slope(
            session,
            &states[..n],
            progress.time,
            progress.block,
            &mut slopes[..n],
        );
        slopes[..n]
            .iter()
            .all(|slope| slope.is_finite())
            .then_some(())?;
        while progress.time < end {
            let stride = progress.stride.min(end - progress.time);
            progress.attempts_left = progress
                .attempts_left
                .checked_sub(1)
                .filter(|_| progress.time + stride > progress.time)?;
            for (stage, (share, weights)) in STAGES.iter().enumerate().skip(1) {
                states.copy_within(..n, stage * n);
                let state = &mut states[stage * n..][..n];
                weights
                    .iter()
                    .zip(slopes.chunks(n))
                    .for_each(|(weight, slope)| add_scaled(state, stride * weight, slope));
                self.slope(
                    session,
                    state,
                    progress.time + share * stride,
                    progress.block,
                    &mut slopes[stage * n..][..n],
                );
            }
            let error = self.error(&states, &slopes, stride);
            let next = stride * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0);
            let arrives = error <= 1.0 && stride == end - progress.time;
            // A step cut short by the grid says little about the next.
            progress.stride = if arrives && progress.stride.is_finite() {
                next.max(progress.stride)
            } else {
                next
            };
            if error <= 1.0 {
                record.extend([progress.time, stride].iter().chain(&states[..6 * n]));
                progress.time = if arrives { end } else { progress.time + stride };
                states.copy_within(6 * n.., 0);
                slopes.copy_within(6 * n.., 0);
            }
        }
        progress.state.copy_from_slice(&states[..n]);
        Some(())
    }

    fn solve(
        &self,
        session: &mut Session,
        arguments: &[f64],
        outputs: &mut [f64],
        scratch: &mut Vec<f64>,
    ) -> Option<()> {
        let (n, events) = (self.states, self.blocks + self.times);
        let times = &arguments[self.blocks * n..][..events];
        let may_precede = self.name == "ode.block";
        let is_legal = |time: &f64| time.is_finite() && (may_precede || *time >= times[0]);
        (times.iter().all(is_legal) && times[..self.blocks].is_sorted()).then_some(())?;
        scratch.extend((0..events).map(|event| event as f64));
        scratch.sort_unstable_by(|&a, &b| {
            (times[a as usize] + 0.0)
                .total_cmp(&(times[b as usize] + 0.0))
                .then(a.total_cmp(&b))
        });
        scratch.resize(2 * events + self.blocks * n, 0.0);
        let (first_step, attempts_left) = (scratch.len(), MOST_STEPS + 10 * events);
        let mut progress = Progress {
            time: times[0],
            block: 0,
            state: smallvec![0.0; n],
            stride: f64::INFINITY,
            attempts_left,
        };
        for place in 0..events {
            let event = scratch[place] as usize;
            if times[event] > progress.time {
                self.advance(session, &mut progress, times[event], scratch)?;
            }
            scratch[events + place] = ((scratch.len() - first_step) / self.step_size()) as f64;
            if event < self.blocks {
                scratch[2 * events + event * n..][..n].copy_from_slice(&progress.state);
                add_scaled(&mut progress.state, 1.0, &arguments[event * n..]);
                progress.block = event + 1;
            } else {
                outputs[(event - self.blocks) * n..][..n].copy_from_slice(&progress.state);
            }
        }
        Some(())
    }

    /// Carries the slopes in the state from the end of a recorded step to its start.
    fn reverse_step(&self, session: &mut Session, step: &[f64], block: usize, adjoint: &mut [f64]) {
        let (n, time, stride) = (self.states, step[0], step[1]);
        let (mut by_slope, mut unused): (Buffer, Buffer) =
            (smallvec![0.0; 6 * n], smallvec![0.0; n]);
        let spread = |stage: usize, by_state: &[f64], by_slope: &mut [f64]| {
            STAGES[stage]
                .1
                .iter()
                .zip(by_slope.chunks_mut(n))
                .for_each(|(weight, target)| add_scaled(target, stride * weight, by_state));
        };
        spread(6, adjoint, &mut by_slope);
        for stage in (0..6).rev() {
            self.slope(
                session,
                &step[2 + stage * n..][..n],
                time + STAGES[stage].0 * stride,
                block,
                &mut unused,
            );
            let by_state = &session.backward(&by_slope[stage * n..][..n])[..n];
            spread(stage, by_state, &mut by_slope);
            add_scaled(adjoint, 1.0, by_state);
        }
    }

    /// `weights` · dy/dt, which is 0 before the first origin.
    fn drift(
        &self,
        session: &mut Session,
        state: &[f64],
        time: f64,
        block: usize,
        weights: &[f64],
    ) -> f64 {
        let mut slope: Buffer = smallvec![0.0; self.states];
        if block > 0 {
            self.slope(session, state, time, block, &mut slope);
        }
        dot(&slope, weights)
    }
}

impl Routine for Solver {
    fn name(&self) -> &str {
        self.name
    }

    fn evaluate(&self, arguments: &[f64], outputs: &mut [f64], scratch: &mut Vec<f64>) {
        scratch.clear();
        let parameters = &arguments[self.blocks * (self.states + 1) + self.times..];
        if self
            .formula
            .run(parameters, |session| {
                self.solve(session, arguments, outputs, scratch)
            })
            .is_none()
        {
            outputs.fill(f64::NAN);
            scratch.clear();
        }
    }

    fn backward(
        &self,
        arguments: &mut [f64],
        wanted: &[bool],
        outputs: &[f64],
        weights: &[f64],
        gradient: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let (n, events, first_time) = (
            self.states,
            self.blocks + self.times,
            self.blocks * self.states,
        );
        let Some((header, steps)) = scratch.split_at_checked(2 * events + first_time) else {
            return;
        };
        let mut steps = steps.chunks(self.step_size());
        let (mut adjoint, mut block): (Buffer, _) = (smallvec![0.0; n], self.blocks);
        self.formula
            .run(&arguments[first_time + events..], |session| {
                for place in (0..events).rev() {
                    let later = steps.len() - header[events + place] as usize;
                    steps
                        .by_ref()
                        .rev()
                        .take(later)
                        .for_each(|step| self.reverse_step(session, step, block, &mut adjoint));
                    let event = header[place] as usize;
                    let (time, is_wanted) =
                        (arguments[first_time + event], wanted[first_time + event]);
                    if event >= self.blocks {
                        let row = (event - self.blocks) * n..(event - self.blocks + 1) * n;
                        add_scaled(&mut adjoint, 1.0, &weights[row.clone()]);
                        if is_wanted {
                            gradient[first_time + event] = self.drift(
                                session,
                                &outputs[row.clone()],
                                time,
                                block,
                                &weights[row],
                            );
                        }
                        continue;
                    }
                    gradient[event * n..][..n].copy_from_slice(&adjoint);
                    block = event;
                    if is_wanted {
                        let before = &header[2 * events + event * n..][..n];
                        let after: Buffer = before
                            .iter()
                            .zip(&arguments[event * n..])
                            .map(|(state, jump)| state + jump)
                            .collect();
                        gradient[first_time + event] = self
                            .drift(session, before, time, block, &adjoint)
                            - self.drift(session, &after, time, block + 1, &adjoint);
                    }
                }
                gradient[first_time + events..].copy_from_slice(session.parameter_slopes());
            });
    }

    fn cost(&self, _: usize) -> f64 {
        self.formula.cost(7 * (20 + 2 * self.times))
    }
}
