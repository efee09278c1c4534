cc = meson.get_compiler('c')
msvc = cc.get_argument_syntax() == 'msvc'
libm = cc.find_library('m', required: false)

# Never -march=native, which ties a wheel to one machine, or -ffast-math, which makes the whole
# process flush subnormal numbers.
# GCC's tree-ter moves each unrolled sum to the end of its loop, and spills all the terms. The SLP
# vectoriser packs unrelated scalars together, so that each waits for the other.
tuning = ['-fno-math-errno', '-fno-tree-ter', '-fno-tree-slp-vectorize']
c_args = msvc ? [] : cc.get_supported_arguments(tuning)
if not msvc and host_machine.cpu_family() == 'x86'
  # v_loss rounds by adding a large constant, which the x87's extra precision defeats.
  c_args += ['-msse2', '-mfpmath=sse']
endif

subdir('kernels')
subdir('bindings')
