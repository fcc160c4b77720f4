"""A stand-in for your simulator: a PID controller moves a mass on a spring by one metre."""


class StepResponse:
    """Built once per worker, so costly set-up belongs in the constructor."""

    def __init__(self, time_step: float) -> None:
        self.time_step = time_step

    def evaluate(self, parameters: dict[str, float]) -> float:
        """The tracking error over five seconds, plus a small price on force."""
        kp, ki, kd, mass = (parameters[name] for name in ("kp", "ki", "kd", "mass"))
        dt = self.time_step
        position = speed = force = integral = loss = 0.0
        for _ in range(round(5 / dt)):
            error = 1 - position
            integral += error * dt
            demand = max(-50, min(50, kp * error + ki * integral - kd * speed))
            force += (demand - force) * dt / 0.05  # The actuator lags.
            speed += (force - 4 * position - 0.5 * speed) / mass * dt
            position += speed * dt
            loss += (abs(error) + 0.001 * force**2) * dt
        return loss
