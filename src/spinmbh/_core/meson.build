cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

py.install_sources('__init__.py', subdir: 'spinmbh/_core')

plain_kernels = {
  'noise': ['noise_spectrum.c'],
  'genes': ['genes_bits.c'],
  'coordinates': ['coordinate_steps.c'],
  'states': [],
  'scan': [],
}
foreach name, sources : plain_kernels
  py.install_sources(name + '.pyi', subdir: 'spinmbh/_core')
  py.extension_module(
    name, name + '.pyx', sources, dependencies: libm, install: true, subdir: 'spinmbh/_core',
  )
endforeach

# The vector kernels are built once for each instruction set; dispatch.c chooses at run time.
if cc.get_id() == 'msvc'
  error('The kernels use vector extensions: build with GCC, Clang or clang-cl.')
endif
instruction_sets = {'baseline': []}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64' and host_machine.system() != 'windows'
  instruction_sets += {
    # These make GCC copy vectors whole, and interleave chains of dependent arithmetic.
    'avx2': ['-mavx2', '-mfma', '-mtune=skylake'] + cc.get_supported_arguments(
      '-fschedule-insns', '-fsched-pressure',
    ),
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'],
  }
  dispatch_args += '-DHAVE_X86_KERNELS'
endif
vector_kernels = []
phenomt_kernels = []
foreach isa, flags : instruction_sets
  arguments = ['-DISA=' + isa] + flags + cc.get_supported_arguments(
    '-ffp-contract=fast', '-fno-math-errno', '-fno-trapping-math',
  )
  vector_kernels += static_library(
    'kernels_' + isa, 'waveform.c', 'heterodyned.c', 'overlap.c',
    c_args: arguments, gnu_symbol_visibility: 'hidden', pic: true,
  )
  phenomt_kernels += static_library(
    'phenomt_' + isa, 'phenomt_strain.c', 'phenomt_heterodyned.c',
    'eccentric_strain.c', 'eccentric_heterodyned.c',
    c_args: arguments, gnu_symbol_visibility: 'hidden', pic: true,
  )
endforeach

py.install_sources('kernels.pyi', subdir: 'spinmbh/_core')
py.extension_module(
  'kernels', 'kernels.pyx', 'dispatch.c', c_args: dispatch_args,
  link_with: vector_kernels, dependencies: libm, install: true, subdir: 'spinmbh/_core',
)

py.install_sources('phenomt.pyi', subdir: 'spinmbh/_core')
py.extension_module(
  'phenomt', 'phenomt.pyx', 'phenomt_dispatch.c', c_args: dispatch_args,
  link_with: phenomt_kernels, dependencies: libm, install: true, subdir: 'spinmbh/_core',
)
