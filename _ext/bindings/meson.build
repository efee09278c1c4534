# SciPy 1.18 names the integer of its LAPACK, which may have 64 bits. Before that it is an int.
named = 'from scipy.linalg.cython_blas cimport blas_int'
has_name = meson.get_compiler('cython').compiles(named, name: 'blas_int')
configure_file(
  input: '_blas_int.pxi.in',
  output: '_blas_int.pxi',
  configuration: {'DEFINITION': has_name ? named : 'ctypedef int blas_int'},
)

modules = [
  '_anomalies', '_dense', '_lagrange', '_least_squares', '_recursions', '_screens', '_stretches',
  '_waves',
]
foreach name : modules
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: [
      '--module-name=mmfbm.' + name,
      '-I' + meson.current_source_dir(),
      '-I' + meson.current_build_dir(),
      '-Xboundscheck=False,wraparound=False,cdivision=True,initializedcheck=False',
    ],
    include_directories: kernel_headers,
    link_with: libraries,
    dependencies: libm,
    limited_api: '3.11',
    subdir: 'mmfbm',
    install: true,
  )
endforeach
