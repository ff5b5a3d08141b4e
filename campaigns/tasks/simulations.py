from celery import shared_task

from campaigns.services import simulations


@shared_task(name="campaigns.run_simulation")
def run_simulation(simulation_id: int) -> None:
    simulations.run_simulation(simulation_id=simulation_id)
