"""`dynnorm adapt` on files: runs the plan's jobs, and goes on past those that fail."""

from contextlib import closing

from ..pipeline.backends import Backend
from ..pipeline.options import VideoOptions
from ..stills.adapt import AdaptedStill
from .errors import DONE, FAILED
from .metrics_log import open_metrics_log
from .picture_pool import adapt_pictures
from .plan import Job, Plan, make_plan
from .reporter import Reporter
from .request import AdaptRequest
from .sequence_job import adapt_sequence
from .still_job import adapt_to_still
from .terminal import progress_bar, say
from .unused_options import refuse_unused_options
from .video_job import adapt_video


def adapt_files(request: AdaptRequest, backend: Backend) -> int:
    plan = make_plan(request)
    refuse_unused_options(request, plan.jobs + plan.existing)
    with open_metrics_log(request.metrics, overwrite=request.overwrite) as log:
        reporter = Reporter(log, request.overwrite)
        _report(plan, request, reporter)
        (adapt_sequence if request.sequence else _adapt_each)(plan.jobs, request.options, backend, reporter)
    return FAILED if reporter.failures else DONE


def _adapt_each(jobs: list[Job], options: VideoOptions, backend: Backend, reporter: Reporter) -> None:
    with progress_bar("files", len(jobs), "file", wanted=len(jobs) > 1) as bar:
        with closing(adapt_pictures([job for job in jobs if not job.source.is_video], options, backend)) as results:
            for job, result in results:
                with reporter.attempt(job.source.name):
                    _deliver(job, result(), reporter)
                bar.update()
        # One at a time, since a video's decoder and encoder already spread over the cores.
        for job in (job for job in jobs if job.source.is_video):
            with reporter.attempt(job.source.name):
                (adapt_video if job.videos else adapt_to_still)(job, options, backend, reporter)
            bar.update()


def _deliver(job: Job, results: dict[str, AdaptedStill], reporter: Reporter) -> None:
    name, first = job.source.name, results[job.targets[0].format]
    if reporter.write(name, job.targets, {format: result.data for format, result in results.items()}):
        reporter.record(name, 0, 0.0, first.metrics)
        reporter.warn(name, dict.fromkeys(warning for result in results.values() for warning in result.warnings))


def _report(plan: Plan, request: AdaptRequest, reporter: Reporter) -> None:
    for name, refusal in plan.found.refused:
        reporter.fail(name, refusal)
    for link in plan.found.links:
        say(f"{link}: This link to a folder is not followed. Name it as a source to have it done.")
    if count := len(plan.found.skipped):
        # One of each kind, so that a video in an unknown format stands out among a thousand notes.
        examples = list({path.suffix.lower(): path.name for path in reversed(plan.found.skipped)}.values())
        names = ", ".join(sorted(examples)) + (" and more of their kinds" if count > len(examples) else "")
        say(f"Passing over {count} {'file that is' if count == 1 else 'files that are'} not media to adapt: {names}.")
    if count := sum(len(job.targets) for job in plan.existing):
        if len(request.targets) > 1:
            say(f"Skipping {count} {'result that exists' if count == 1 else 'results that exist'}.")
        else:
            say(f"Skipping {count} {'source whose result exists' if count == 1 else 'sources whose results exist'}.")
    for job in plan.jobs:
        for target in job.targets:
            if target.is_renamed:
                say(f"{job.source.name}: Its name is taken by another result, so it goes to {target.file}.")
