"""The same two muscles, written in each layout that tidyemg parses itself."""

import json
import struct
import zlib
from pathlib import Path

import numpy as np

INPUTS = Path(__file__).parent / "inputs"
N = 30
X = np.round(np.random.default_rng(0).normal(size=(N, 2)) * 64) / 64  # exact in text and in float32


def rows(front=lambda i: [i / 1000], sep="\t"):
    return "".join(sep.join(map(str, [*front(i), *X[i]])) + "\n" for i in range(N))


def hpf():
    def chunk(kind, body):
        return struct.pack("<qq", kind, 16 + len(body)) + body

    entry = "<ChannelInformation><Name>{}: EMG 1</Name><Unit>Volts</Unit><DataType>Float</DataType>"
    entry += "<PerChannelSampleRate>1000</PerChannelSampleRate></ChannelInformation>"
    raw = chunk(0x1000, b"datx") + chunk(0x2000, struct.pack("<ii", 0, 2) + (entry * 2).format("TA", "SO").encode())
    for part in (X[:10], X[10:]):
        size = 4 * len(part)
        raw += chunk(0x3000, struct.pack("<iqi4i", 0, 0, 2, 48, size, 48 + size, size) + part.T.astype("<f4").tobytes())
    return raw


def packed(path):
    """The one variable of a MAT file, compressed."""
    body = zlib.compress(path.read_bytes()[128:])
    return struct.pack("<II", 15, len(body)) + body


DEVICE = {"sensor": ["EMG"] * 2, "column": ["nSeq", "A1", "A2"], "label": ["A1", "A2"], "sampling rate": 1000}
TEXTS = {
    "plain": "time,TA,SO\n" + rows(sep=","),
    "clock": "Elapsed Time,TA,SO\n" + rows(lambda i: [f"00:00:{i / 1000:06.3f}"], ","),
    "headless": "# no names\n" + rows(lambda i: []),
    "repeats": "time,Fz,Fz,TA,SO\n" + rows(lambda i: [i / 1000, 700, 0], ","),
    "vicon": "Devices\n1000\n,,EMG,\nFrame,Sub Frame,TA,SO\n,,V,V\n" + rows(lambda i: [i // 10 + 1, i % 10], ","),
    "emgworks": "X[s],S: EMG 1,X[s],S: EMG 2\n"
    + "".join(f"{i / 1e3},{a},{i / 1e3},{b}\n" for i, (a, b) in enumerate(X)),
    "discover": "Application:,Trigno Discover\nCollection Length (seconds):,0.03\nA,B\nEMG 1 (mV),EMG 1 (mV)\n"
    + "1000 Hz,1000 Hz\n"
    + rows(lambda i: [], ","),
    "noraxon": f"type,frequency,count\nrecord,1000,{N}\n\ntime,TA (uV),SO (uV)\n" + rows(sep=","),
    "qualisys": f"NO_OF_SAMPLES\t{N}\nFREQUENCY\t1000\nCHANNEL_NAMES\tTA\tSO\n" + rows(lambda i: []),
    "bts": f"BTS ASCII format\nType:\tEmg tracks\nFrequency:\t1000 Hz\nFrames:\t{N}\nFrame\tTime\tTA\tSO\n"
    + rows(lambda i: [i, i / 1000]),
    "anc": "File_Type:\tAnalog R/C ASCII\nBitDepth:\t1\nName\tTA\tSO\nRate\t1000\t1000\nRange\t1000\t1000\n" + rows(),
    "dflow": "TimeStamp\tFrameNumber\tTA.Anlg\tSO.Anlg\n" + rows(lambda i: [i / 1000, i]),
    "opensim": f"emg\nnRows={N}\nendheader\ntime\tTA\tSO\n" + rows(),
    "visual3d": "\tw.c3d\tw.c3d\tw.c3d\n\tANALOGTIME\tTA\tSO\n\tFRAME_NUMBERS\tANALOG\tANALOG\n"
    + "\tORIGINAL\tORIGINAL\tORIGINAL\nITEM\tX\tX\tX\n"
    + rows(lambda i: [i + 1, i / 1000]),
    "biometrics": f"File Name: a\nChannel 1: 'TA', {N} values, raw ADC.\nChannel 2: 'SO', {N} values, raw ADC.\n\n"
    + rows(lambda i: []),
    "labchart": "Interval=\t1 ms\nChannelTitle=\tTA\tSO\nRange=\t2 mV\t2 mV\n" + rows().replace("\n", "\t#* RHS\n", 1),
    "opensignals": f"# OpenSignals Text File Format\n# {json.dumps({'a': DEVICE})}\n# EndOfHeader\n"
    + rows(lambda i: [i % 16]),
    "shimmer": '"sep=\t"\nS_Timestamp_Unix_CAL\tS_EMG_CH1_CAL\tS_EMG_CH2_CAL\nms\tmV\tmV\n'
    + rows(lambda i: [1.6e12 + i]),
}
TRC = "PathFileType\t4\nDataRate\tNumFrames\tUnits\n100\t2\tmm\nFrame#\tTime\tLHEE\n\t\tX1\tY1\tZ1\n"
OTHERS = {
    "hpf": hpf(),
    "noraxon_mat": (INPUTS / "noraxon_export.mat").read_bytes(),
    "packed_mat": (INPUTS / "mat5_depth20000.mat").read_bytes()[:128] + packed(INPUTS / "noraxon_export.mat"),
    "workbook": (INPUTS / "xlsx_far_cell.xlsx").read_bytes(),
    "trc": TRC + "1\t0\t1.5\t2\t3\n2\t0.01\t1\t2\t3\t7\t8\t9\n",
    "events": "side,event,time\nleft,HS,1.5\nleft,TO,2.1\n",
    "sheet": "subject,scores,\n,a,b\nP1,1,2.5\nP2,3,4\n",
}
