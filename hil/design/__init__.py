"""Control design: linear models, identification and PID tuning."""
