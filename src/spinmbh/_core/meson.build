cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

py.install_sources('__init__.py', 'noise.pyi', subdir: 'spinmbh/_core')

py.extension_module(
  'noise', 'noise.pyx', 'noise_spectrum.c',
  dependencies: libm, install: true, subdir: 'spinmbh/_core',
)

py.install_sources('genes.pyi', subdir: 'spinmbh/_core')
py.extension_module(
  'genes', 'genes.pyx', 'genes_bits.c',
  dependencies: libm, install: true, subdir: 'spinmbh/_core',
)
