"""Doing a plan's jobs, and going on past those that fail."""

from ..pipeline.backends import Backend
from ..stills.adapt import AdaptedStill
from .picture_job import adapt_picture
from .picture_pool import on_all_cores
from .plan import Job, Plan
from .reporter import Reporter
from .request import AdaptRequest
from .sequence_job import adapt_sequence
from .terminal import progress_bar, say
from .video_job import adapt_video


def run_plan(plan: Plan, request: AdaptRequest, backend: Backend, reporter: Reporter) -> None:
    _report(plan, reporter)
    if request.sequence:
        adapt_sequence(plan.jobs, request.options, backend, reporter)
        return

    def work(job: Job, data: bytes) -> AdaptedStill:
        return adapt_picture(data, job.format, request.options, backend)

    with progress_bar("files", len(plan.jobs), "file", wanted=len(plan.jobs) > 1) as bar:
        with on_all_cores([job for job in plan.jobs if not job.writes_video], work) as results:
            for job, result in results:
                with reporter.attempt(job.source.name):
                    adapted = result()
                    reporter.write(job, adapted.data)
                    reporter.record(job.source.name, 0, 0.0, adapted.metrics)
                    reporter.hint(job.source.name, adapted.hint)
                bar.update()
        # One at a time, since a video's decoder and encoder already spread over the cores.
        for job in (job for job in plan.jobs if job.writes_video):
            with reporter.attempt(job.source.name):
                adapt_video(job, request.options, backend, reporter)
            bar.update()


def _report(plan: Plan, reporter: Reporter) -> None:
    for name, refusal in plan.found.refused:
        reporter.fail(name, refusal)
    for link in plan.found.links:
        say(f"{link}: This link to a folder is not followed. Name it as a source to have it done.")
    if count := plan.found.skipped:
        say(f"Passing over {count} {'file that is' if count == 1 else 'files that are'} not media to adapt.")
    for job in plan.renamed:
        say(f"{job.source.name}: Its name is taken by another result, so it goes to {job.target}.")
