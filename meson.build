project(
  'mmfbm',
  'c',
  'cython',
  meson_version: '>=1.4',
  # gnu11, because GCC emits no fused multiply-add under c11.
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

py = import('python').find_installation(pure: false)

subdir('_ext')

install_subdir(
  'mmfbm',
  install_dir: py.get_install_dir(),
  exclude_directories: ['__pycache__', '_input/__pycache__', '_solvers/__pycache__', '_stats/__pycache__', 'plot/__pycache__'],
  install_tag: 'python-runtime',
)
