project(
  'spinmbh', 'c', 'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

install_subdir(
  'src/spinmbh',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_core'],
  install_tag: 'python-runtime',
)
subdir('src/spinmbh/_core')
