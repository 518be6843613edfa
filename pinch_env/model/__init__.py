"""The system model. Each part imports only those before it:

fields, access, objectives, scenario, physics, traits, veil, powers, geometry, channel, rates, truth
"""
