//! Machine code for x86-64 with AVX and FMA, which the whole crate needs there.

// dynasm converts each register's number, whatever its type.
#![allow(clippy::useless_conversion)]

use super::registers::{Allocation, Instruction, Register};
use super::trace::{Node, Operation, Place};
use dynasmrt::mmap::MutableBuffer;
use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynasmApi, ExecutableBuffer, VecAssembler, dynasm};

/// It takes the cells, the operations that it calls, and the addresses of the inputs and of the
/// outputs. It keeps these in rbx, r12, r13 and r14.
type Entry =
    unsafe extern "sysv64" fn(*mut f64, *const Operation, *const *const f64, *const *mut f64);

pub(super) struct Routine<const I: usize, const O: usize> {
    code: ExecutableBuffer,
    cells: Vec<f64>,
    calls: Vec<Operation>,
    lengths: ([usize; I], [usize; O]),
}

impl<const I: usize, const O: usize> Routine<I, O> {
    /// `None` if the nodes reach outside lists of these `lengths`, or the system lets us run no code of our own.
    pub(super) fn new(nodes: &[Node], lengths: ([usize; I], [usize; O])) -> Option<Self> {
        let within = |place: Place, lengths: &[usize]| lengths.get(place.list) > Some(&place.index);
        let is_inside = |node: &Node| match *node {
            Node::Input(place) => within(place, &lengths.0),
            Node::Output(place, _) => within(place, &lengths.1),
            Node::Constant(_) | Node::Computed(..) => true,
        };
        if !nodes.iter().all(is_inside) {
            return None;
        }
        let Allocation { instructions, cells, .. } = Allocation::new(nodes);
        let mut assembler = Assembler { code: VecAssembler::new(0), calls: Vec::new() };
        assembler.function(&instructions);
        let bytes = assembler.code.finalize().ok()?;
        let mut buffer = MutableBuffer::new(bytes.len()).ok()?;
        buffer.set_len(bytes.len());
        buffer.copy_from_slice(&bytes);
        Some(Routine { code: buffer.make_exec().ok()?, cells, calls: assembler.calls, lengths })
    }

    /// Returns false if the lists are not as long as those that were traced.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn run(&mut self, inputs: [&[f64]; I], outputs: [&mut [f64]; O]) -> bool {
        let fits = (0..I).all(|list| inputs[list].len() == self.lengths.0[list])
            && (0..O).all(|list| outputs[list].len() == self.lengths.1[list]);
        if fits {
            let (inputs, outputs) = (inputs.map(<[f64]>::as_ptr), outputs.map(<[f64]>::as_mut_ptr));
            // SAFETY: safe Rust cannot call code that is made at run time. `Assembler::function` made
            // it an `Entry`. It has no jumps, and touches only its own cells and calls, and entries of
            // the lists within the lengths that were just compared.
            unsafe {
                let entry = std::mem::transmute::<*const u8, Entry>(self.code.as_ptr());
                entry(
                    self.cells.as_mut_ptr(),
                    self.calls.as_ptr(),
                    inputs.as_ptr(),
                    outputs.as_ptr(),
                );
            }
        }
        fits
    }
}

extern "sysv64" fn perform(operation: &Operation, a: f64, b: f64, c: f64) -> f64 {
    operation.on([a, b, c])
}

/// That of a double or an address in a list. A trace is far too short for it to overflow.
fn offset(index: usize) -> i32 {
    (index * size_of::<f64>()) as i32
}

struct Assembler {
    code: VecAssembler<X64Relocation>,
    calls: Vec<Operation>,
}

impl Assembler {
    fn function(&mut self, instructions: &[Instruction]) {
        // The fifth push aligns the stack for calls.
        dynasm!(self.code; .arch x64; push rbx; push r12; push r13; push r14; push rax);
        dynasm!(self.code; .arch x64; mov rbx, rdi; mov r12, rsi; mov r13, rdx; mov r14, rcx);
        instructions.iter().for_each(|&instruction| self.instruction(instruction));
        dynasm!(self.code; .arch x64; pop rax; pop r14; pop r13; pop r12; pop rbx; ret);
    }

    fn instruction(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Read(out, Place { list, index }) => {
                dynasm!(self.code; .arch x64; mov rax, [r13 + offset(list)]);
                dynasm!(self.code; .arch x64; vmovsd Rx(out), QWORD [rax + offset(index)]);
            }
            Instruction::Write(Place { list, index }, source) => {
                dynasm!(self.code; .arch x64; mov rax, [r14 + offset(list)]);
                dynasm!(self.code; .arch x64; vmovsd QWORD [rax + offset(index)], Rx(source));
            }
            Instruction::Load(out, cell) => {
                dynasm!(self.code; .arch x64; vmovsd Rx(out), QWORD [rbx + offset(cell)]);
            }
            Instruction::Store(cell, source) => {
                dynasm!(self.code; .arch x64; vmovsd QWORD [rbx + offset(cell)], Rx(source));
            }
            Instruction::Compute(out, operation, operands) => {
                self.compute(out, operation, operands)
            }
            Instruction::Call(operation, cells) => self.call(operation, cells),
        }
    }

    fn compute(&mut self, out: Register, operation: Operation, [a, b, c]: [Register; 3]) {
        let code = &mut self.code;
        match operation {
            Operation::Add => dynasm!(code; .arch x64; vaddsd Rx(out), Rx(a), Rx(b)),
            Operation::Sub => dynasm!(code; .arch x64; vsubsd Rx(out), Rx(a), Rx(b)),
            Operation::Mul => dynasm!(code; .arch x64; vmulsd Rx(out), Rx(a), Rx(b)),
            Operation::Div => dynasm!(code; .arch x64; vdivsd Rx(out), Rx(a), Rx(b)),
            Operation::Fma => {
                if out != c {
                    dynasm!(code; .arch x64; vmovapd Rx(out), Rx(c));
                }
                dynasm!(code; .arch x64; vfmadd231sd Rx(out), Rx(a), Rx(b));
            }
            // The root is the only other native operation.
            _ => dynasm!(code; .arch x64; vsqrtsd Rx(out), Rx(a), Rx(a)),
        }
    }

    fn call(&mut self, operation: Operation, cells: [usize; 3]) {
        for (register, cell) in (0..).zip(cells) {
            self.instruction(Instruction::Load(register, cell));
        }
        let place = (self.calls.len() * size_of::<Operation>()) as i32;
        let address = perform as *const () as i64;
        self.calls.push(operation);
        dynasm!(self.code; .arch x64; lea rdi, [r12 + place]; mov rax, QWORD address; call rax);
    }
}
