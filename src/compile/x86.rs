//! Machine code for x86-64 with AVX and FMA, which the whole crate needs there.

// dynasm converts each register's number, whatever its type.
#![allow(clippy::useless_conversion)]

use super::plain::Entry;
use super::registers::{Allocation, Home, Instruction, Register, Source};
use super::trace::{Node, Operation, Place};
use dynasmrt::mmap::MutableBuffer;
use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynasmApi, ExecutableBuffer, VecAssembler, dynasm};
use std::marker::PhantomData;

/// It takes the cells, the operations that it calls, and the addresses of the inputs and of the
/// outputs. It keeps these in rbx, r12, r13 and r14.
type Function =
    unsafe extern "sysv64" fn(*mut f64, *const Operation, *const *const f64, *const *mut f64);

/// The numbers of rbx; and of the registers that hold the addresses of the inputs, and of the outputs.
const CELLS: u8 = 3;
const INPUTS: [u8; 4] = [1, 2, 6, 7];
const OUTPUTS: [u8; 4] = [8, 9, 10, 11];
/// The doubles in a vector register.
const VECTOR: usize = 4;

pub(super) struct Routine<E, const I: usize, const O: usize> {
    code: ExecutableBuffer,
    /// The cells start at `first`, so that none straddles two lines of the cache.
    cells: Vec<f64>,
    first: usize,
    calls: Vec<Operation>,
    lengths: ([usize; I], [usize; O]),
    entry: PhantomData<E>,
}

impl<E: Entry, const I: usize, const O: usize> Routine<E, I, O> {
    /// The lanes of an entry, and those that one pass of the code takes.
    const LANES: usize = size_of::<E>() / size_of::<f64>();
    const WIDTH: usize = if Self::LANES == 1 { 1 } else { VECTOR };

    /// `None` if the nodes reach outside lists of these `lengths`, or the system lets us run no code of our own.
    pub(super) fn new(nodes: &[Node], lengths: ([usize; I], [usize; O])) -> Option<Self> {
        const { assert!(I <= INPUTS.len() && O <= OUTPUTS.len() && Self::LANES % Self::WIDTH == 0) };
        let within = |place: Place, lengths: &[usize]| lengths.get(place.list) > Some(&place.index);
        let is_inside = |node: &Node| match *node {
            Node::Input(place) => within(place, &lengths.0),
            Node::Output(place, _) => within(place, &lengths.1),
            Node::Constant(_) | Node::Computed(..) => true,
        };
        if !nodes.iter().all(is_inside) {
            return None;
        }
        let allocation = Allocation::new(nodes);
        let mut assembler = Assembler {
            code: VecAssembler::new(0),
            calls: Vec::new(),
            lists: [I, O],
            lanes: Self::LANES,
            width: Self::WIDTH,
        };
        assembler.function(&allocation.instructions);
        let bytes = assembler.code.finalize().ok()?;
        let mut buffer = MutableBuffer::new(bytes.len()).ok()?;
        buffer.set_len(bytes.len());
        buffer.copy_from_slice(&bytes);
        let mut cells = vec![0.0; (allocation.cells.len() + 1) * Self::WIDTH];
        let first = cells.as_ptr().align_offset(Self::WIDTH * size_of::<f64>()) % Self::WIDTH;
        for (cell, &content) in cells[first..].chunks_mut(Self::WIDTH).zip(&allocation.cells) {
            cell.fill(content);
        }
        let (code, calls) = (buffer.make_exec().ok()?, assembler.calls);
        Some(Routine { code, cells, first, calls, lengths, entry: PhantomData })
    }

    /// Returns false if the lists are not as long as those that were traced.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn run(&mut self, inputs: [&[E]; I], outputs: [&mut [E]; O]) -> bool {
        let fits = (0..I).all(|list| inputs[list].len() == self.lengths.0[list])
            && (0..O).all(|list| outputs[list].len() == self.lengths.1[list]);
        if !fits {
            return false;
        }
        let (inputs, outputs) = (inputs.map(<[E]>::as_ptr), outputs.map(<[E]>::as_mut_ptr));
        for lane in (0..Self::LANES).step_by(Self::WIDTH) {
            let inputs = inputs.map(|list| list.cast::<f64>().wrapping_add(lane));
            let outputs = outputs.map(|list| list.cast::<f64>().wrapping_add(lane));
            // SAFETY: safe Rust cannot call code that is made at run time. `Assembler::function` made
            // it a `Function`. It has no jumps, and touches only its own cells and calls, and `WIDTH`
            // doubles from `lane` on, in entries of the lists within the lengths that were just compared.
            unsafe {
                let function = std::mem::transmute::<*const u8, Function>(self.code.as_ptr());
                function(
                    self.cells[self.first..].as_mut_ptr(),
                    self.calls.as_ptr(),
                    inputs.as_ptr(),
                    outputs.as_ptr(),
                );
            }
        }
        true
    }
}

/// `out` is a cell of its own, so it is none of the operands.
extern "sysv64" fn perform<const WIDTH: usize>(
    operation: &Operation,
    out: &mut [f64; WIDTH],
    a: &[f64; WIDTH],
    b: &[f64; WIDTH],
    c: &[f64; WIDTH],
) {
    *out = std::array::from_fn(|lane| operation.on([a[lane], b[lane], c[lane]]));
}

/// That of a double or an address in a list. A trace is far too short for it to overflow.
fn offset(index: usize) -> i32 {
    (index * size_of::<f64>()) as i32
}

struct Assembler {
    code: VecAssembler<X64Relocation>,
    calls: Vec<Operation>,
    /// How many inputs there are, and how many outputs.
    lists: [usize; 2],
    lanes: usize,
    width: usize,
}

/// An instruction on two operands, by its names for a double and for a vector.
macro_rules! arithmetic {
    ($self:ident, $scalar:ident, $vector:ident, $out:ident, $a:ident, $b:ident) => {
        match ($b, $self.width) {
            (Source::Register(b), 1) => dynasm!($self.code; .arch x64; $scalar Rx($out), Rx($a), Rx(b)),
            (Source::Register(b), _) => dynasm!($self.code; .arch x64; $vector Ry($out), Ry($a), Ry(b)),
            (Source::Memory(home), 1) => {
                let (base, at) = $self.address(home);
                dynasm!($self.code; .arch x64; $scalar Rx($out), Rx($a), QWORD [Rq(base) + at])
            }
            (Source::Memory(home), _) => {
                let (base, at) = $self.address(home);
                dynasm!($self.code; .arch x64; $vector Ry($out), Ry($a), [Rq(base) + at])
            }
        }
    };
}

impl Assembler {
    fn function(&mut self, instructions: &[Instruction]) {
        // The fifth push aligns the stack for calls.
        dynasm!(self.code; .arch x64; push rbx; push r12; push r13; push r14; push rax);
        dynasm!(self.code; .arch x64; mov rbx, rdi; mov r12, rsi; mov r13, rdx; mov r14, rcx);
        self.find_lists();
        instructions.iter().for_each(|&instruction| self.instruction(instruction));
        self.leave_vectors();
        dynasm!(self.code; .arch x64; pop rax; pop r14; pop r13; pop r12; pop rbx; ret);
    }

    fn find_lists(&mut self) {
        for (list, &register) in INPUTS[..self.lists[0]].iter().enumerate() {
            dynasm!(self.code; .arch x64; mov Rq(register), [r13 + offset(list)]);
        }
        for (list, &register) in OUTPUTS[..self.lists[1]].iter().enumerate() {
            dynasm!(self.code; .arch x64; mov Rq(register), [r14 + offset(list)]);
        }
    }

    /// Code that knows no AVX is slow while the registers' upper halves are in use.
    fn leave_vectors(&mut self) {
        if self.width > 1 {
            dynasm!(self.code; .arch x64; vzeroupper);
        }
    }

    /// A register, and an offset from it.
    fn address(&self, home: Home) -> (u8, i32) {
        match home {
            Home::Input(Place { list, index }) => (INPUTS[list], offset(index * self.lanes)),
            Home::Output(Place { list, index }) => (OUTPUTS[list], offset(index * self.lanes)),
            Home::Cell(cell) => (CELLS, offset(cell * self.width)),
        }
    }

    fn instruction(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Copy(out, source) => self.copy(out, source),
            Instruction::Store(home, source) => self.store(home, source),
            Instruction::Compute(out, operation, a, b) => self.compute(out, operation, a, b),
            Instruction::Call(out, operation, operands) => self.call(out, operation, operands),
        }
    }

    fn copy(&mut self, out: Register, source: Source) {
        match (source, self.width) {
            (Source::Register(from), 1) => dynasm!(self.code; .arch x64; vmovapd Rx(out), Rx(from)),
            (Source::Register(from), _) => dynasm!(self.code; .arch x64; vmovapd Ry(out), Ry(from)),
            (Source::Memory(home), width) => match (self.address(home), width) {
                ((base, at), 1) => {
                    dynasm!(self.code; .arch x64; vmovsd Rx(out), QWORD [Rq(base) + at])
                }
                ((base, at), _) => dynasm!(self.code; .arch x64; vmovupd Ry(out), [Rq(base) + at]),
            },
        }
    }

    fn store(&mut self, home: Home, source: Register) {
        let (base, at) = self.address(home);
        match self.width {
            1 => dynasm!(self.code; .arch x64; vmovsd QWORD [Rq(base) + at], Rx(source)),
            _ => dynasm!(self.code; .arch x64; vmovupd [Rq(base) + at], Ry(source)),
        }
    }

    fn compute(&mut self, out: Register, operation: Operation, a: Register, b: Source) {
        match operation {
            Operation::Add => arithmetic!(self, vaddsd, vaddpd, out, a, b),
            Operation::Sub => arithmetic!(self, vsubsd, vsubpd, out, a, b),
            Operation::Mul => arithmetic!(self, vmulsd, vmulpd, out, a, b),
            Operation::Div => arithmetic!(self, vdivsd, vdivpd, out, a, b),
            Operation::Most => arithmetic!(self, vmaxsd, vmaxpd, out, a, b),
            Operation::Fma => self.fused(out, a, b),
            // The root is the only other native operation.
            _ if self.width == 1 => dynasm!(self.code; .arch x64; vsqrtsd Rx(out), Rx(a), Rx(a)),
            _ => dynasm!(self.code; .arch x64; vsqrtpd Ry(out), Ry(a)),
        }
    }

    /// `vfmadd231sd` or `vfmadd231pd`, by its bytes: dynasm 5.1 leaves out the second one's bit for doubles.
    fn fused(&mut self, out: Register, a: Register, b: Source) {
        let (other, at) = match b {
            Source::Register(register) => (register, None),
            Source::Memory(home) => (self.address(home).0, Some(self.address(home).1)),
        };
        let (is_vector, mode) = (u8::from(self.width > 1), if at.is_some() { 0b10 } else { 0b11 });
        let prefix = [
            0xc4,
            0b0100_0010 | (!out & 8) << 4 | (!other & 8) << 2,
            0b1000_0001 | (!a & 15) << 3 | is_vector << 2,
        ];
        self.code.extend(prefix);
        self.code.extend([0xb9 - is_vector, mode << 6 | (out & 7) << 3 | other & 7]);
        at.into_iter().for_each(|at| self.code.push_i32(at));
    }

    fn call(&mut self, out: Home, operation: Operation, [a, b, c]: [Home; 3]) {
        // The arguments go in registers that hold lists, so the stack takes them first.
        for (base, at) in [out, a, b, c].map(|home| self.address(home)) {
            dynasm!(self.code; .arch x64; lea rax, [Rq(base) + at]; push rax);
        }
        dynasm!(self.code; .arch x64; pop r8; pop rcx; pop rdx; pop rsi);
        let place = (self.calls.len() * size_of::<Operation>()) as i32;
        let address = match self.width {
            1 => perform::<1> as *const () as i64,
            _ => perform::<VECTOR> as *const () as i64,
        };
        self.calls.push(operation);
        self.leave_vectors();
        dynasm!(self.code; .arch x64; lea rdi, [r12 + place]; mov rax, QWORD address; call rax);
        self.find_lists();
    }
}
