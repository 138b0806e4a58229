<!-- It has the INVITE's branch. -->
<send><![CDATA[
  ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-2
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  [last_To:]
  CSeq: 2 ACK
  Content-Length: 0

]]></send>
