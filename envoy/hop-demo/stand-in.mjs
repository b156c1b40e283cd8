// Runs one stand-in for the compose file: node stand-in.mjs balancer|cloud-run NEXT_HOST:PORT

import { asCloudRun, asLoadBalancer, proxy } from "./proxies.mjs";

const [role, next = ""] = process.argv.slice(2);
proxy(role === "balancer" ? asLoadBalancer(console.log) : asCloudRun(), next).listen(8080);
