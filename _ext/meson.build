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

variants = {'baseline': []}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64'
  variants += {
    'avx2': ['-DMMFBM_AVX2'] + (msvc ? ['/arch:AVX2'] : ['-mavx2', '-mfma']),
    'avx512': ['-DMMFBM_AVX512'] + (msvc ? ['/arch:AVX512'] : ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma']),
  }
  dispatch_args = ['-DMMFBM_X86_VARIANTS']
endif

vector_sources = files(
  'chandrasekhar.c',
  'filter.c',
  'inverse.c',
  'jobs.c',
  'kalman.c',
  'levinson.c',
  'reader.c',
  'survey.c',
  'sweep.c',
  'tangent.c',
  'variant.c',
)
libraries = [
  static_library(
    'scalar',
    files('covariance.c', 'dispatch.c', 'factor.c', 'quadrature.c', 'system.c'),
    c_args: c_args + dispatch_args,
    gnu_symbol_visibility: 'hidden',
  ),
]
foreach name, flags : variants
  libraries += static_library(
    name,
    vector_sources,
    c_args: c_args + flags + ['-DVARIANT=' + name],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

# SciPy 1.18 names the integer of its LAPACK, which may have 64 bits. Before that it is an int.
named = 'from scipy.linalg.cython_blas cimport blas_int'
has_name = meson.get_compiler('cython').compiles(named, name: 'blas_int')
configure_file(
  input: '_blas_int.pxi.in',
  output: '_blas_int.pxi',
  configuration: {'DEFINITION': has_name ? named : 'ctypedef int blas_int'},
)

foreach name : ['_anomalies', '_dense', '_recursions', '_rotations', '_screens']
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: [
      '--module-name=mmfbm.' + name,
      '-I' + meson.current_source_dir(),
      '-I' + meson.current_build_dir(),
      '-Xboundscheck=False,wraparound=False,cdivision=True,initializedcheck=False',
    ],
    link_with: libraries,
    dependencies: libm,
    limited_api: '3.11',
    subdir: 'mmfbm',
    install: true,
  )
endforeach
