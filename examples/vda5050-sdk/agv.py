"""Starts the reference vehicle of the PyPI package vda5050-sdk at the source of ../vda-5050-lib/line.yaml.

usage: python agv.py [BROKER]
"""

import asyncio
import sys

from vda5050 import VehicleClient, VehicleConfig
from vda5050.client.agv.executor import OrderExecutor


async def main(broker):
    config = VehicleConfig(manufacturer="Example", serial_number="virtual-1", broker_url=broker, validate_messages=True)
    running = []
    async with VehicleClient(config) as vehicle:
        vehicle.publisher.init_position(x=0, y=0, theta=0, map_id="hall", last_node_id="In")

        # The package leaves it to its user to run an order, and to stop on a cancel.
        @vehicle.on_order
        def run(order):
            executor = OrderExecutor(vehicle.publisher, node_delay=0.08, action_delay=0.06)
            running[:] = [asyncio.create_task(executor.run(order))]

        @vehicle.on_instant_actions
        def stop(message):
            if running and any(action.action_type == "cancelOrder" for action in message.actions):
                running.pop().cancel()

        print("The reference vehicle is online.", flush=True)
        await asyncio.Event().wait()


asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "mqtt://127.0.0.1:1883"))
