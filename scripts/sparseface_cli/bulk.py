"""Run `identify` on Ray Data: deal the images out in shares, and return the results in order."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from sparseface import Identification, SourceError, SparsefaceError, UnavailableError
from sparseface_cli import arguments, cluster, listing, terminal, worker

# Images to a task: enough to outweigh Ray's own work on it, and few enough to spread evenly.
_SHARE, _SHARE_OF_PHOTOS = 256, 16
_RETRIES = 5  # Ray's default is to go on for ever, even with a share that kills every worker.
_BLOCK_BYTES = 2**22


def plan(place: str, database: str | None, asked: worker.Asked) -> worker.Job:
    """Make the workers' job. This opens the gallery, so a bad one fails before Ray is started."""
    with arguments.open_folder(place, database) as gallery:
        # Any repair of the cache, or tuning that is due, is done once here and not by every worker.
        if warning := gallery.identify([], *asked).warning:
            terminal.warn(f"warning: {warning}")
        info = gallery.info()
    settings = arguments.settings(database)
    options = settings.gallery_options | {
        "threads": settings.threads or 1,
        "models": settings.models and settings.models.expanduser().absolute(),
    }
    folder = arguments.folder(place).absolute()
    return worker.Job(folder, info, options, asked)


@contextmanager
def identify(
    address: str, job: worker.Job, paths: Sequence[str]
) -> Iterator[Iterator[Identification]]:
    """Yield an iterator of the results. Leaving the block stops the work, and any local Ray."""
    share = _SHARE_OF_PHOTOS if job.info.features == "photo" else _SHARE
    with cluster.connected(address):
        shares = map(worker.to_block, listing.shares(paths, share))
        with closing(_reports(job, list(shares))) as reports:
            yield (result for report in reports for result in _results(report))


def _reports(job: worker.Job, shares: list[Any]) -> Generator[worker.Report, None, None]:
    import ray
    import ray.data

    context = ray.data.DataContext.get_current()
    context.execution_options.preserve_order = True
    context.enable_progress_bars = context.print_on_execution_start = False
    context.target_max_block_size = _BLOCK_BYTES
    threads = job.options["threads"]
    try:
        cpus = [node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]]
        if not (room := sum(int(count // threads) for count in cpus)):
            raise UnavailableError(
                f"a worker needs {threads} of a node's CPUs, and no node has that many; "
                "add a node, or lower SPARSEFACE_THREADS"
            )
        dataset = ray.data.from_blocks(shares).map_batches(
            worker.Identifier,
            fn_constructor_args=[job],
            batch_size=None,
            batch_format="pyarrow",
            compute=ray.data.ActorPoolStrategy(
                min_size=1, initial_size=min(room, len(shares)), max_size=len(shares)
            ),
            num_cpus=threads,
            max_task_retries=_RETRIES,
        )
        for block in dataset.iter_batches(batch_size=None, batch_format="pyarrow"):
            yield from worker.from_block(block)
    except SparsefaceError:
        raise
    except ray.exceptions.ActorUnavailableError:
        raise UnavailableError(
            f"workers died {_RETRIES + 1} times on the images that come next; "
            "if they ran out of memory, raise SPARSEFACE_THREADS to have fewer of them"
        ) from None
    except Exception as error:  # Ray's exceptions have no common base.
        raise UnavailableError(f"the work on Ray failed: {cluster.gist(error)}") from None


def _results(report: worker.Report) -> list[Identification]:
    if report.error:
        raise SparsefaceError(f"on the worker at {report.host}: {report.error}", report.error.code)
    # A file that no machine can read fails alone. If only a worker cannot, the cluster is at fault.
    if entry := next(filter(listing.is_readable, report.missed), None):
        raise SourceError(
            f"the worker at {report.host} cannot read {entry.name}; "
            "every node needs the same files at the same paths"
        )
    return report.results
