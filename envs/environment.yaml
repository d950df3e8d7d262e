# The jobs' environment under `snakemake --sdm conda`, with the versions of requirements.txt.
name: funestim
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - chardet==7.8.0
      - clevercsv==0.8.5
      - formulaic==1.2.2
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - lazy-loader==0.6
      - llvmlite==0.45.1 ; platform_machine == 'x86_64' and sys_platform == 'darwin'
      - llvmlite==0.50.0 ; platform_machine != 'x86_64' or sys_platform != 'darwin'
      - matplotlib==3.11.2
      - numba==0.62.1 ; platform_machine == 'x86_64' and sys_platform == 'darwin'
      - numba==0.68.1 ; platform_machine != 'x86_64' or sys_platform != 'darwin'
      - numpy==2.3.5 ; platform_machine == 'x86_64' and sys_platform == 'darwin'
      - numpy==2.4.6 ; platform_machine != 'x86_64' or sys_platform != 'darwin'
      - openpyxl==3.1.5
      - pandas==3.1.2
      - psutil==7.2.2
      - pyarrow==26.0.1
      - pygments==2.21.0
      - pyreadstat==1.3.8
      - pyyaml==6.0.5
      - scipy==1.17.1
      - snakemake==9.27.2
      - tenacity==9.2.1
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - ucimlrepo==0.0.7
