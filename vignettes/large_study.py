# %% [markdown]
# # A large study
#
# A long frame of raw EMG takes up to about 50 bytes a sample, so an archive does not fit in memory. `map_files` runs
# your pipeline on one file at a time in each worker, and stacks the small results. The archive here is **simulated**.

# %%
import tempfile
import warnings
from pathlib import Path

import joblib
import polars as pl

import tidyemg as te

archive = tempfile.TemporaryDirectory()
root = Path(archive.name)
sim = te.simulate_cohort(6, conditions={"visit": ["1", "2"]}, n_strides=10)
for folder, frame in (("emg", sim.emg), ("events", sim.events)):
    (root / folder).mkdir()
    for (subject, visit), rows in frame.group_by("subject", "visit"):
        rows.write_parquet(root / folder / f"{subject}_{visit}.parquet")
_ = (root / "emg" / "S07_1.parquet").write_text("not a recording", encoding="utf-8")
print("Simulated data:", len(list(root.glob("emg/*"))), "files")

# %% [markdown]
# ## On one machine
#
# The pipeline is a function that takes one file's path. Put in it every step that needs the raw signal. Steps that
# compare people, such as `dmc`, come afterwards, on the stacked results.


# %%
def score(path):
    strides = te.read_events(path.parents[1] / "events" / path.name).pipe(te.make_strides)
    cycles = (
        te.read_emg(path)
        .pipe(te.envelope)
        .pipe(te.normalize_time, strides)
        .pipe(te.normalize_amplitude)
    )
    return te.fit_synergies(cycles).pipe(te.glance)


files = root / "emg" / "{subject}_{visit}.parquet"
# Silence the warning: the failures are printed below.
with warnings.catch_warnings(action="ignore", category=te.TidyEMGWarning):
    scores = te.map_files(files, score, results=root / "results")
te.show(
    scores.pipe(te.dmc, pl.lit(True), by="visit")
    .select("subject", "visit", "n_synergies", "dmc")
    .head(4)
)

# %% [markdown]
# A bad file does not stop the rest. A warning names it on every run, and the results folder has the full list.

# %%
for row in pl.read_parquet(root / "results" / "failures.parquet").iter_rows(named=True):
    print(row["subject"], row["visit"], row["reason"].replace(str(root), "..."))

# %% [markdown]
# ## Resuming
#
# With `results=`, each file's result is stored whole or not at all. After a run is killed or stopped with Ctrl-C, the
# next run goes on from where it stopped. A stored result is reused only while all of these are unchanged:
#
# - the content of the file, and of every other file that a tidyemg reader opened for it;
# - the list of file names in the folders of those files, so that a new trial or a corrected file is noticed;
# - the pipeline's code, the values, frames and functions that it refers to, and any file whose path is such a value;
# - tidyemg, NumPy, SciPy and Polars.
#
# A run says on stderr how many results it reused. A new file that is named after another input or subject of the batch
# leaves a stored result valid, so adding a person computes only that person. Hidden files, and Windows' `desktop.ini`
# and `Thumbs.db`, are ignored. `map_files` cannot detect these changes, and would reuse an outdated result:
#
# - a file that the pipeline opens without tidyemg, by a path that it builds as it runs;
# - a new file in a folder from which no reader took a file, such as a new `corrected/` folder elsewhere;
# - a new input of the batch that the pipeline would find by listing a folder, unless the pipeline had already read
#   another input in that folder;
# - anything that is not a file, such as a database or the date.
#
# Name such files in `depends_on=`. Or give each person a folder and end the pattern with a slash, as in
# `"study/{subject}/"`: the pipeline then gets the folder, and any change inside it counts.
#
# | in the results folder | holds |
# |---|---|
# | `results.parquet` | the stacked result of the last finished run |
# | `failures.parquet` | the files that failed in that run, each with its `reason` |
# | `folders/` | each folder's list of file names, to detect new files |
# | `parts/` | one Parquet file per input; delete the folder to compute everything again |
#
# ## On a Dask cluster
#
# Make the same call inside joblib's Dask back end, which `pip install ".[dask]"` installs. The workers need tidyemg,
# and the same paths to the archive and the results. If a worker is lost, Dask gives its files to another worker. A file
# that keeps killing its worker is listed among the failures, and the rest finish. If every worker is lost and none
# comes back within five minutes, the remaining files fail too, and a later run resumes with them.
#
# A local cluster stands in here; for a real one, use `Client("scheduler:8786")`.

# %%
try:
    from distributed import Client, LocalCluster
except ImportError:
    print('Dask is not installed: pip install ".[dask]"')
else:
    (root / "emg" / "S07_1.parquet").unlink()
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        print("The same result on Dask:", te.map_files(files, score).equals(scores))
archive.cleanup()

# %% [markdown]
# ## Cores
#
# Verbs use as many threads as Polars does, which `POLARS_MAX_THREADS` sets, and limit BLAS to one thread while they
# run. Short trials and small files are quicker on one thread, so if you have many, use `map_files`. Each of its workers
# uses one thread, and `n_jobs` sets the number of workers. Results do not depend on the number of threads or workers.
#
# You may also call verbs from threads of your own, but draw all figures in one thread, as Matplotlib requires. Work
# that takes over two seconds shows a progress bar in a terminal or notebook, but not in a log.
