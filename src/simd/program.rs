//! Compiles a tape into the vector kernel's instructions: degrees are fixed, constants folded, and
//! registers reused so that they stay in the cache.

use super::Ball;
use crate::arith::{Iv, Number, Smooth, StepArithmetic, Test};
use crate::model::Tape;

/// A polynomial: where it is kept, and its degree.
#[derive(Clone, Copy, Debug)]
pub(super) struct Register {
    pub(super) index: usize,
    pub(super) degree: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Code {
    /// A midpoint and a radius.
    Constant(f64, f64),
    Time,
    /// A component of the curve.
    Curve(usize),
    Add,
    Sub,
    Mul,
    Neg,
    /// The sum with a constant, and the product.
    Shift(f64, f64),
    Scale(f64, f64),
    Smooth(Smooth),
    Test(Test),
    Floor,
    Select,
    /// The larger of the last two operands. The first is their difference.
    Larger,
    /// The slope of the first operand minus the second: the residual of this component.
    Residual(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    pub(super) code: Code,
    pub(super) out: Register,
    pub(super) operands: Vec<Register>,
}

#[derive(Clone, Debug)]
pub(super) struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) registers: usize,
    /// The components that have a slope.
    pub(super) moving: usize,
    /// Where products are cut off.
    pub(super) degree: usize,
}

#[derive(Clone, Copy)]
enum Value {
    Constant(Iv),
    /// Its index is that of the instruction that computes it.
    Computed(Register),
}

struct Recorder {
    instructions: Vec<Instruction>,
    degree: usize,
}

impl Program {
    /// The residual of `tape` on a curve with `terms` terms. `degree` is above `terms`.
    pub(super) fn new(tape: &Tape, terms: usize, degree: usize) -> Program {
        let mut recorder = Recorder { instructions: Vec::new(), degree };
        let mut values: Vec<Value> =
            tape.constants(&Iv::ZERO).into_iter().map(Value::Constant).collect();
        values.push(recorder.record(Code::Time, &[], |_| 1));
        values.extend(
            (0..tape.dimension).map(|i| recorder.record(Code::Curve(i), &[], |_| terms + 1)),
        );
        tape.walk(&mut recorder, &mut values);
        let mut roots = Vec::new();
        for (i, &output) in tape.outputs.iter().enumerate() {
            let operands = [&values[tape.variable(i)], &values[output]];
            recorder.record(Code::Residual(i), &operands, |degrees| terms.max(degrees[1]));
            roots.push(recorder.instructions.len() - 1);
        }
        let order = schedule(&recorder.instructions, &roots);
        let (instructions, registers) = allocate(&recorder.instructions, &order);
        Program { instructions, registers, degree, moving: tape.moving }
    }
}

/// Each instruction just before its first use.
fn schedule(instructions: &[Instruction], roots: &[usize]) -> Vec<usize> {
    let operands = |index: usize| instructions[index].operands.iter().map(|operand| operand.index);
    crate::model::graph::postorder(roots, operands)
}

/// Gives each result a register that none of its operands has, and frees it after its last use.
fn allocate(instructions: &[Instruction], order: &[usize]) -> (Vec<Instruction>, usize) {
    let mut uses = vec![0usize; instructions.len()];
    order
        .iter()
        .flat_map(|&index| &instructions[index].operands)
        .for_each(|operand| uses[operand.index] += 1);
    let (mut homes, mut free, mut registers) = (vec![0; instructions.len()], Vec::new(), 0);
    let mut placed = Vec::with_capacity(order.len());
    for &index in order {
        let mut instruction = instructions[index].clone();
        homes[index] = free.pop().unwrap_or(registers);
        registers = registers.max(homes[index] + 1);
        instruction.out.index = homes[index];
        for operand in &mut instruction.operands {
            uses[operand.index] -= 1;
            free.extend((uses[operand.index] == 0).then_some(homes[operand.index]));
            operand.index = homes[operand.index];
        }
        free.extend((uses[index] == 0).then_some(homes[index]));
        placed.push(instruction);
    }
    (placed, registers)
}

impl Recorder {
    fn record(
        &mut self,
        code: Code,
        operands: &[&Value],
        degree: impl Fn(&[usize]) -> usize,
    ) -> Value {
        let operands: Vec<Register> = operands.iter().map(|value| self.register(value)).collect();
        let degrees: Vec<usize> = operands.iter().map(|operand| operand.degree).collect();
        let out =
            Register { index: self.instructions.len(), degree: degree(&degrees).min(self.degree) };
        self.instructions.push(Instruction { code, out, operands });
        Value::Computed(out)
    }

    fn register(&mut self, value: &Value) -> Register {
        match *value {
            Value::Computed(register) => register,
            Value::Constant(x) => {
                let (mid, rad) = Ball::parts(x);
                let loaded = self.record(Code::Constant(mid, rad), &[], |_| 0);
                self.register(&loaded)
            }
        }
    }

    fn with_constant(&mut self, code: fn(f64, f64) -> Code, constant: Iv, a: &Value) -> Value {
        let (mid, rad) = Ball::parts(constant);
        self.record(code(mid, rad), &[a], |degrees| degrees[0])
    }
}

fn highest(degrees: &[usize]) -> usize {
    degrees.iter().copied().max().unwrap_or(0)
}

impl StepArithmetic for Recorder {
    type Value = Value;

    fn add(&mut self, a: &Value, b: &Value) -> Value {
        match (a, b) {
            (Value::Constant(x), other) | (other, Value::Constant(x)) => {
                self.with_constant(Code::Shift, *x, other)
            }
            _ => self.record(Code::Add, &[a, b], highest),
        }
    }

    fn sub(&mut self, a: &Value, b: &Value) -> Value {
        match b {
            Value::Constant(x) => self.with_constant(Code::Shift, x.negated(), a),
            _ => self.record(Code::Sub, &[a, b], highest),
        }
    }

    fn mul(&mut self, a: &Value, b: &Value) -> Value {
        match (a, b) {
            (Value::Constant(x), other) | (other, Value::Constant(x)) => {
                self.with_constant(Code::Scale, *x, other)
            }
            _ => self.record(Code::Mul, &[a, b], |degrees| degrees[0] + degrees[1]),
        }
    }

    fn neg(&mut self, a: &Value) -> Value {
        self.record(Code::Neg, &[a], highest)
    }

    fn sqr(&mut self, a: &Value) -> Value {
        self.mul(a, a)
    }

    fn smooth(&mut self, function: Smooth, a: &Value) -> Value {
        match a {
            Value::Constant(x) => Value::Constant(x.apply(function)),
            _ => self.record(Code::Smooth(function), &[a], |degrees| {
                if degrees[0] == 0 { 0 } else { usize::MAX }
            }),
        }
    }

    fn pow(&mut self, _: &Value, _: &Value, inside: &Value) -> Value {
        *inside
    }

    fn abs(&mut self, a: &Value) -> Value {
        let negated = self.neg(a);
        self.max(a, &negated)
    }

    fn max(&mut self, a: &Value, b: &Value) -> Value {
        let lead = self.sub(a, b);
        self.record(Code::Larger, &[&lead, a, b], |degrees| highest(&degrees[1..]))
    }

    fn test(&mut self, test: Test, a: &Value) -> Value {
        self.record(Code::Test(test), &[a], |_| 0)
    }

    fn floor(&mut self, a: &Value) -> Value {
        self.record(Code::Floor, &[a], |_| 0)
    }

    fn select(&mut self, condition: &Value, yes: &Value, no: &Value) -> Value {
        self.record(Code::Select, &[condition, yes, no], |degrees| highest(&degrees[1..]))
    }
}
