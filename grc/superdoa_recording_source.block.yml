id: superdoa_recording_source
label: Array Recording Source
category: '[SuperDOA]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_open}
- {id: channels, label: Channels, dtype: int, default: '5'}
- {id: repeat, label: Repeat, dtype: bool, default: 'False'}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}

asserts:
- ${ 1 <= channels <= 512 }

templates:
  imports: from gnuradio import superdoa
  make: superdoa.recording_source(path=${path}, channels=${channels}, repeat=${repeat})

documentation: |-
  Plays a multichannel recording, as fast as it is read.

  Outputs: a stream for each channel, tagged with the time, rate and frequency that the file tells.

  File: SigMF, WAV, .npy, interleaved raw complex64, or an .iqf file or a folder of them.

file_format: 1
