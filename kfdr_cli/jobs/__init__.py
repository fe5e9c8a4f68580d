"""One function per task. A job joins the statistics to the tables and prints nothing."""
