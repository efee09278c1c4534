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

caches = ['__pycache__']
foreach folder : [
  '_diagnosis', '_estimation', '_exact', '_fitting', '_fitting/checks', '_input', '_input/containers',
  '_input/dataset', '_input/dates', '_input/label_checks', '_input/series', '_model', '_runtime',
  '_solvers', '_storage', '_studies', '_trend', '_trend/searches', 'plot',
]
  caches += folder / '__pycache__'
endforeach

install_subdir(
  'mmfbm',
  install_dir: py.get_install_dir(),
  exclude_directories: caches,
  install_tag: 'python-runtime',
)
