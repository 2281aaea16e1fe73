//! Tells whether this processor can run the build.

/// Asks the processor itself: the standard library's test assumes all that the build does.
#[cfg(target_arch = "x86_64")]
pub fn has_instructions() -> bool {
    use std::arch::x86_64::{__cpuid, __cpuid_count};
    // FMA, saving of the wide registers by the system, and AVX; then BMI1, AVX2 and BMI2.
    const BASIC: u32 = 1 << 12 | 1 << 27 | 1 << 28;
    const EXTENDED: u32 = 1 << 3 | 1 << 5 | 1 << 8;
    // `black_box` keeps the tests from being done with an instruction that they test for.
    let has = |register: u32, bits: u32| std::hint::black_box(register & bits) == bits;
    __cpuid(0).eax >= 7 && has(__cpuid(1).ecx, BASIC) && has(__cpuid_count(7, 0).ebx, EXTENDED)
}

#[cfg(not(target_arch = "x86_64"))]
pub fn has_instructions() -> bool {
    true
}
