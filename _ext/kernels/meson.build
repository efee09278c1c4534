kernel_headers = include_directories('.')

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
  'lanes.c',
  'levinson.c',
  'reader.c',
  'regression.c',
  'rolling.c',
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
